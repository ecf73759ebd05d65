import type { IncomingHttpHeaders } from 'node:http';

const BEARER = /^bearer +/i;

/** RFC 6750, section 2.1, else `x-api-key`. */
export function consumerSecret({ authorization, 'x-api-key': apiKey }: IncomingHttpHeaders): string | undefined {
  if (authorization !== undefined && BEARER.test(authorization))
    return authorization.slice('bearer'.length).trimStart();
  return apiKey as string | undefined;
}
