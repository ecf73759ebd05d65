import { z } from 'zod';

const MAX_HEADERS = 20;

/** Where a configuration file takes a secret from the environment. */
export const PLACEHOLDER = /\$\{([^{}]*)\}/g;

export const secretSchema = z
  .string()
  .regex(/^[\x21-\x7e](?:[\x20-\x7e]{0,2046}[\x21-\x7e])?$/, {
    error: 'must be 1 to 2048 printable ASCII characters',
  })
  .refine((text) => !text.match(PLACEHOLDER), {
    error: 'holds a placeholder such as ${NAME}, and not a secret: `weir apply` fills those from its environment',
  });

/** These frame the request, or tell the backend who is calling. */
const RESERVED_HEADER =
  /^(?:host|connection|keep-alive|proxy-connection|te|trailer|transfer-encoding|upgrade|expect|content-(?:length|encoding)|accept-encoding|x-(?:tenant|consumer|customer|request)-id|x-forwarded-.*)$/;

function* nameFaults(names: string[]): Generator<[name: string, message: string]> {
  const seen = new Set<string>();
  for (const name of names) {
    const canonical = name.toLowerCase().replaceAll('_', '-');
    if (!/^[A-Za-z][\w-]{0,63}$/.test(name))
      yield [name, 'must be a header name of at most 64 letters, digits, - or _'];
    else if (RESERVED_HEADER.test(canonical)) yield [name, 'is set by the gateway itself, and cannot be replaced'];
    else if (seen.has(canonical)) yield [name, 'is given twice, in different spellings'];
    seen.add(canonical);
  }
}

export const headersSchema = z
  .record(z.string(), secretSchema, { error: 'must be an object, such as {"Authorization": "Bearer …"}' })
  .superRefine((headers, context) => {
    for (const [name, message] of nameFaults(Object.keys(headers)))
      // A name that is none may be a whole header line, with its secret.
      context.addIssue({ code: 'custom', path: /^[\w-]{1,64}$/.test(name) ? [name] : [], message });
  })
  .refine((headers) => Object.keys(headers).length <= MAX_HEADERS, {
    error: `must name at most ${MAX_HEADERS} headers`,
  });
