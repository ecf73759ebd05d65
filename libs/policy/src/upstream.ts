import { z } from 'zod';
import type { UpstreamCounting } from './bindings.js';
import { type Given, shapeOf, since } from './declared-field.js';
import { choiceSchema, idSchema, moneySchema, textSchema, wholeNumberSchema } from './fields.js';
import { type Meters, metersSchema } from './meters.js';
import { DEFAULT_CURRENCY, isMoney, MONEY_UNIT } from './money.js';
import { operationsSchema, TOKEN_FIELDS } from './operations.js';
import { durationSchema } from './period.js';
import { isModelProtocol, PROTOCOLS } from './protocols.js';
import { ENCODED_SLASHES } from './request-path.js';
import { parseRoutePattern, routePatternSchema, SPANNING_PATTERNS, splitRoute } from './route-pattern.js';
import { headersSchema, secretSchema } from './upstream-secrets.js';
import { baseUrlSchema } from './http-url.js';
import { findAddressFaults, healthCheckSchema, targetsSchema } from './targets.js';

const MAX_ENDPOINTS_PER_UPSTREAM = 5000;
export const DEFAULT_UPSTREAM_TIMEOUT = '30s';

export const endpointFields = {
  route: since(1, routePatternSchema, { laterValues: [SPANNING_PATTERNS] }),
  cost: since(1, wholeNumberSchema(0).optional(), { description: 'What a call spends. Default: 1.', default: 1 }),
  public: since(1, z.boolean().optional(), { description: 'May be called without a key.', default: false }),
  price: since(3, moneySchema.optional(), {
    description: "What a call costs in its upstream's `currency`.",
    kind: 'amount',
  }),
  meters: since(2, metersSchema.optional(), {
    laterValues: [
      { name: 'money', revision: 3, matches: (meters: Meters) => Object.keys(meters).some(isMoney) },
      {
        name: 'llm-input and llm-output',
        revision: 3,
        matches: (meters: Meters) => Object.values(meters).some(({ from }) => from.startsWith('llm-')),
      },
    ],
  }),
  hidden: since(2, z.boolean().optional(), {
    description: 'Left out of all that a consumer is shown.',
    default: false,
  }),
  description: since(1, textSchema(1000).optional()),
};

const endpointSchema = z.strictObject(shapeOf(endpointFields)).meta({ id: 'Endpoint' });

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

const prefixSchema = z
  .string()
  .max(256)
  .regex(/^(?:\/(?!\.\.?(?:\/|$))[\w.~:@+=,-]+)*\/?$/, {
    error: 'must be a plain path such as / or /orders, without patterns, escapes or dot segments',
  })
  .min(1, { error: 'must start with /' });

export const upstreamFields = {
  upstreamId: since(1, idSchema.meta({ example: 'shop' })),
  url: since(1, baseUrlSchema.meta({ example: 'http://127.0.0.1:9000' }).optional(), {
    description: "The backend's URL. Required, unless there are `targets`.",
  }),
  targets: since(3, targetsSchema.optional(), {
    description: 'Several instances of the backend, in place of `url`.',
    kind: 'json',
    default: [],
    storedDefault: null,
  }),
  healthCheck: since(3, healthCheckSchema.nullish(), {
    description: 'Each gateway calls this path on every target, and leaves out those that fail.',
  }),
  pathPrefix: since(1, prefixSchema.optional(), {
    description: 'The longest prefix, on whole segments, picks the upstream. Default: `/`.',
    default: '/',
    flag: ['--path-prefix <path>', 'the paths that it serves (default: /)'],
  }),
  stripPrefix: since(1, z.boolean().optional(), {
    description: 'Remove the prefix before forwarding.',
    default: false,
    flag: ['--strip-prefix', 'remove the prefix before forwarding'],
  }),
  trailingSlash: since(3, z.boolean().optional(), {
    description: "With `stripPrefix`, a call to just the prefix goes to the URL's path with a slash at its end.",
    default: false,
    storedDefault: null,
    flag: ['--trailing-slash', "a call to just a stripped prefix gets a slash after the URL's path"],
  }),
  rewritePaths: since(2, z.boolean().optional(), {
    description: "Turn the backend's paths in `Location` and cookies into the ones that consumers call.",
    default: false,
    storedDefault: null,
    flag: ['--rewrite-paths', 'put a stripped prefix back on redirects and cookie paths'],
  }),
  preserveHost: since(2, z.boolean().optional(), {
    description: "Send the client's `Host` in place of the upstream's.",
    default: false,
    storedDefault: null,
    flag: ['--preserve-host', "send the client's Host to the backend"],
  }),
  encodedSlashes: since(2, choiceSchema(ENCODED_SLASHES).optional(), {
    description: '`literal` for a backend that reads `%2F` as part of a segment. Default: `refuse-ambiguous`.',
    default: 'refuse-ambiguous',
    storedDefault: null,
    flag: ['--encoded-slashes <how>', 'refuse-ambiguous, or literal if %2F is part of a segment'],
  }),
  apiKey: since(1, secretSchema.nullish(), {
    description:
      "Sent to the backend in place of the consumer's key: as `x-api-key`, or in the protocol's own header. Never shown again.",
    flag: ['--api-key <secret>', "sent to the backend in place of the consumer's key"],
  }),
  headers: since(3, headersSchema.nullish(), {
    description: 'Headers to set on each request, such as `Authorization`. Their values are never shown again.',
  }),
  timeout: since(1, durationSchema('10ms', '1h').optional(), {
    description:
      'How long the backend may take to start its answer: a duration, or seconds. Default: 30s, or 10m for a provider of models.',
    kind: 'duration',
    default: DEFAULT_UPSTREAM_TIMEOUT,
    flag: ['--timeout <duration>', 'how long the backend may take to start its answer'],
  }),
  rateLimitId: since(2, idSchema.nullish(), {
    description: 'A plan that counts across all its callers, exempt keys aside.',
    flag: ['--plan <id>', 'a plan that counts across all its callers'],
  }),
  currency: since(3, z.string().regex(MONEY_UNIT, { error: 'must be three capitals, such as USD or EUR' }).optional(), {
    description: 'The unit of its prices. Default: `USD`.',
    default: DEFAULT_CURRENCY,
    storedDefault: null,
    flag: ['--currency <code>', 'the unit of its prices (default: USD)'],
  }),
  protocol: since(3, choiceSchema(PROTOCOLS).nullish(), {
    description: 'What the backend speaks. Weir then reads the model, method or tool from each request.',
    flag: ['--protocol <name>', PROTOCOLS.join(', ')],
  }),
  undeclared: since(3, choiceSchema(['forward', 'refuse']).optional(), {
    description:
      '`refuse` answers 404 to a path that no endpoint declares. Default: `forward`, or `refuse` for a provider of models.',
    default: 'forward',
    storedDefault: null,
    flag: ['--undeclared <what>', 'forward or refuse a path that no endpoint declares'],
  }),
  endpoints: since(1, endpointsSchema.optional(), { default: [], parts: endpointFields }),
  operations: since(3, operationsSchema.optional(), {
    description: 'The costs, prices and bounds of models, methods or tools.',
    default: [],
    storedDefault: null,
  }),
};

const PROVIDER_DEFAULTS = { timeout: '10m', undeclared: 'refuse' } as const;
const USUAL_DEFAULTS = { timeout: DEFAULT_UPSTREAM_TIMEOUT, undeclared: 'forward' } as const;

/** The defaults that depend on the protocol. A model may think for minutes, and its provider's key opens much else. */
export const protocolDefaults = (protocol: string | null | undefined) =>
  isModelProtocol(protocol) ? PROVIDER_DEFAULTS : USUAL_DEFAULTS;

export type Endpoint = z.output<typeof endpointSchema>;
type GivenUpstream = Omit<Given<typeof upstreamFields>, 'headers'>;
export type Upstream = GivenUpstream & { url: string } & UpstreamCounting;

/** What is wrong with an upstream whose fields are each valid alone. */
export function findUpstreamFaults(upstream: GivenUpstream) {
  const { endpoints, operations, currency, protocol } = upstream;
  const unit = currency ?? DEFAULT_CURRENCY;
  const doubled = (endpoints ?? []).flatMap(({ price, meters }, at) => {
    const message = `stands beside a meter of ${unit}: keep the price if it is fixed, or else the meter`;
    return price && meters?.[unit] ? [{ path: `endpoints.${at}.price`, message }] : [];
  });
  const unread = (isModelProtocol(protocol) ? [] : (operations ?? [])).flatMap((operation, at) => {
    const field = TOKEN_FIELDS.find((name) => operation[name] !== undefined);
    const message = 'is about tokens, so the upstream needs the protocol openai, anthropic or gemini';
    return field ? [{ path: `operations.${at}.${field}`, message }] : [];
  });
  return [...findAddressFaults(upstream), ...doubled, ...unread];
}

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

/** The endpoints that spell out an upstream's former prefix, and so no longer match their calls under the new one. */
export function strandedEndpoints<Item extends { route: string }>(endpoints: Item[], from: string, to: string): Item[] {
  if (canonicalPrefix(from) === canonicalPrefix(to) || canonicalPrefix(from) === '/') return [];
  const spells = (prefix: string, route: string) => fullRoute(prefix, route) === fullRoute('/', route);
  const isMoved = (route: string) => to.length > from.length && spells(to, route);
  return endpoints.filter(({ route }) => spells(from, route) && !isMoved(route));
}

/** The same route below the new prefix. */
export function movedRoute(route: string, from: string, to: string): string {
  const { method, path } = splitRoute(route);
  const moved = to.replace(/\/$/, '') + path.slice(from.replace(/\/$/, '').length);
  return `${method ? `${method} ` : ''}${moved || '/'}`;
}
