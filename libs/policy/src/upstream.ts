import { z } from 'zod';
import type { UpstreamCounting } from './bindings.js';
import { choiceSchema, idSchema, textSchema, wholeNumberSchema } from './fields.js';
import { metersSchema } from './meters.js';
import { durationSchema } from './period.js';
import { ENCODED_SLASHES } from './request-path.js';
import { parseRoutePattern, routePatternSchema, splitRoute } from './route-pattern.js';

const MAX_ENDPOINTS_PER_UPSTREAM = 5000;
export const DEFAULT_UPSTREAM_TIMEOUT = '30s';

export function isHttpUrl(text: string): boolean {
  if (!/^https?:\/\/[\x21-\x7e]+$/i.test(text) || /[#\\]/.test(text) || !URL.canParse(text)) return false;
  const { username, password } = new URL(text);
  return !username && !password;
}

export const baseUrlSchema = z
  .string()
  .max(2000)
  .refine((text) => isHttpUrl(text) && !text.includes('?'), {
    error: 'must be an http:// or https:// URL without credentials, a query or a fragment',
  });

const endpointSchema = z
  .strictObject({
    route: routePatternSchema,
    cost: wholeNumberSchema(0).optional().meta({ description: 'What a call spends. Default: 1.' }),
    public: z.boolean().optional().meta({ description: 'May be called without a key.' }),
    meters: metersSchema.optional(),
    hidden: z.boolean().optional().meta({ description: 'Left out of all that a consumer is shown.' }),
    description: textSchema(1000).optional(),
  })
  .meta({ id: 'Endpoint' });

const endpointsSchema = z
  .array(endpointSchema)
  .max(MAX_ENDPOINTS_PER_UPSTREAM, { error: `must list at most ${MAX_ENDPOINTS_PER_UPSTREAM} endpoints` })
  .superRefine((endpoints, context) => {
    const seen = new Map<string, string>();
    endpoints.forEach(({ route }, index) => {
      const { canonical } = parseRoutePattern(route);
      const twin = seen.get(canonical);
      if (twin) context.addIssue({ code: 'custom', path: [index, 'route'], message: `is the same route as "${twin}"` });
      else seen.set(canonical, route);
    });
  });

export const upstreamFields = {
  upstreamId: idSchema.meta({ example: 'shop' }),
  url: baseUrlSchema.meta({ example: 'http://127.0.0.1:9000' }),
  pathPrefix: z
    .string()
    .max(256)
    .regex(/^(?:\/(?!\.\.?(?:\/|$))[\w.~:@+=,-]+)*\/?$/, {
      error: 'must be a plain path such as / or /orders, without patterns, escapes or dot segments',
    })
    .min(1, { error: 'must start with /' })
    .optional()
    .meta({ description: 'The longest prefix, on whole segments, picks the upstream. Default: `/`.' }),
  stripPrefix: z.boolean().optional().meta({ description: 'Remove the prefix before forwarding.' }),
  rewritePaths: z
    .boolean()
    .optional()
    .meta({ description: "Turn the backend's paths in `Location` and cookies into the ones that consumers call." }),
  preserveHost: z.boolean().optional().meta({ description: "Send the client's `Host` in place of the upstream's." }),
  encodedSlashes: choiceSchema(ENCODED_SLASHES).optional().meta({
    description: '`literal` for a backend that reads `%2F` as part of a segment. Default: `refuse-ambiguous`.',
  }),
  apiKey: z
    .string()
    .regex(/^[\x21-\x7e](?:[\x20-\x7e]{0,2046}[\x21-\x7e])?$/, {
      error: 'must be 1 to 2048 printable ASCII characters',
    })
    .nullish()
    .meta({ description: "Sent to the backend as `x-api-key` in place of the consumer's key. Never shown again." }),
  timeout: durationSchema('10ms', '1h')
    .optional()
    .meta({ description: 'How long the backend may take to start its answer: a duration, or seconds. Default: 30s.' }),
  rateLimitId: idSchema
    .nullish()
    .meta({ description: 'A plan that counts across all its callers, exempt keys aside.' }),
  endpoints: endpointsSchema.optional(),
};

export type Endpoint = z.output<typeof endpointSchema>;
export type Upstream = z.output<z.ZodObject<typeof upstreamFields>> & UpstreamCounting;

/** Equal for two spellings of one prefix: `/`, or lower case without a trailing slash. */
export function canonicalPrefix(pathPrefix = '/'): string {
  return pathPrefix.toLowerCase().replace(/(.)\/$/, '$1');
}

/** An endpoint's route as consumers call it. One that does not start with its upstream's prefix lies below it. */
export function fullRoute(pathPrefix: string | undefined, route: string): string {
  const { method, path } = splitRoute(route);
  const prefix = (pathPrefix ?? '').replace(/\/$/, '');
  const hasPrefix = `${path}/`.toLowerCase().startsWith(`${prefix.toLowerCase()}/`);
  return `${method ? `${method} ` : ''}${hasPrefix ? '' : prefix}${path}`;
}
