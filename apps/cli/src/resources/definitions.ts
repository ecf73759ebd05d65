import { InvalidArgumentError } from 'commander';
import { formatCount, ALGORITHMS, EVENT_TYPES, type Rule } from '#libs/policy';
import { deadline, durationOrSeconds, moment, repeated, wholeNumber } from '../terminal/option-values.js';
import type { Fields } from '../terminal/table.js';
import { keyIdOf } from './find-key.js';
import type { Flag, Resource } from './resource.js';
import { customerIdOf } from './find-customer.js';

const flag = (field: string, flags: string, description: string, more: Partial<Flag> = {}): Flag => ({
  field,
  flags,
  description,
  ...more,
});
const optional = (field: string, flags: string, description: string, parse?: Flag['parse']) =>
  flag(field, flags, description, { parse, clearable: true });

function addOverride(text: string, earlier: Fields = {}): Fields {
  const [, rule = 'default', limit] = /^(?:(.+)=)?(\d+)$/.exec(text) ?? [];
  if (limit === undefined) throw new InvalidArgumentError('It must be a limit, or a rule and a limit: hourly=500.');
  return { ...earlier, [rule]: { limit: Number(limit) } };
}

const addPercentages = (text: string, earlier?: number[]) => [
  ...(earlier || []),
  ...text.split(',').map((each) => wholeNumber(1)(each.trim().replace(/%$/, ''))),
];

const name = optional('name', '--name <text>', 'a name for people');
const plan = optional('rateLimitId', '--plan <id>', 'the plan that limits it');
const overrides = optional(
  'overrides',
  '--override <[rule=]limit>',
  'a limit of its own; may be repeated',
  addOverride,
);
const overrideUntil = optional(
  'overrideUntil',
  '--override-until <when>',
  'when that ends: a time, a duration such as 4d, or the end of a weekday such as friday',
  deadline,
);
const enabled = flag('enabled', '--enabled', 'let its calls through (the default)');
const expires = optional(
  'expiresAt',
  '--expires <when>',
  'when it stops working: a date, a time, or a duration from now such as 30d',
  moment(1),
);
const billingAnchor = optional(
  'billingAnchor',
  '--billing-anchor <when>',
  'where its billing periods start: a date or a time (default: its creation)',
);
const byPlan = flag('rateLimitId', '--plan <id>', 'only those bound to this plan');

function describeRule({ name, limit, period, algorithm, mode, unit, per }: Rule): string {
  const rate =
    algorithm === 'concurrency'
      ? `${formatCount(limit)} at once`
      : `${formatCount(limit)}${unit ? ` ${unit}` : ''}/${period}`;
  return [name !== 'default' && name, rate, per && `per ${per.join('+')}`, mode && mode !== 'enforce' && `(${mode})`]
    .filter(Boolean)
    .join(' ');
}

function describeState({ enabled, expiresAt, exempt }: Fields): string {
  if (enabled === false) return 'disabled';
  if (typeof expiresAt === 'string' && Date.parse(expiresAt) <= Date.now()) return 'expired';
  return exempt ? 'exempt' : 'active';
}

export const PLANS: Resource = {
  ...{ command: 'plans', noun: 'plan', summary: 'manage plans: named sets of rate-limit rules' },
  ...{ thing: 'rate-limit', plural: 'rateLimits', idField: 'rateLimitId', idIsChosen: true },
  columns: {
    PLAN: 'rateLimitId',
    RULES: ({ rules }) => (rules as Rule[]).map(describeRule).join(', '),
    DESCRIPTION: 'description',
  },
  flags: [
    flag('limit', '--limit <count>', 'how much a period allows', { parse: wholeNumber(1) }),
    optional('period', '--period <period>', 'second, minute, hour, day, week, month, year, or a duration such as 10s'),
    optional('algorithm', '--algorithm <name>', ALGORITHMS.join(', ')),
    optional('burst', '--burst <count>', "a token bucket's capacity, or a leaky bucket's queue", wholeNumber(0)),
    optional('periodTimeSpan', '--ban <duration>', 'how long to refuse once nothing remains', durationOrSeconds),
    optional(
      'align',
      '--align <how>',
      'where a fixed window starts: clock, first-call, or anchor for the billing date',
    ),
    optional('timeZone', '--time-zone <zone>', 'the zone of a clock-aligned window'),
    optional('endpoints', '--endpoint <route>', 'a route that the rule covers; may be repeated', repeated),
    flag('perEndpoint', '--per-endpoint', 'one counter for each endpoint'),
    optional(
      'per',
      '--per <source>',
      'a counter for each address, header:<name>, query:<name>, param:<name> or claim:<name>',
      repeated,
    ),
    optional('unit', '--unit <meter>', 'a meter to count in place of requests, such as tokens'),
    optional('mode', '--mode <mode>', 'enforce, shadow, or soft to count overage'),
    optional(
      'refundOn',
      '--refund-on <status>',
      'a status that gives the cost back, such as 5xx; may be repeated',
      repeated,
    ),
    optional(
      'alertAt',
      '--alert-at <percent>',
      'a share of the limit at which webhooks are told; may be repeated',
      addPercentages,
    ),
    optional('description', '--description <text>', 'what the plan is for'),
  ],
  examples: ['create basic --limit 1000 --period hour', 'update basic --limit 2000', 'create pro --data @pro.yaml'],
};

export const KEYS: Resource = {
  ...{ command: 'keys', noun: 'key', summary: "manage consumers' API keys" },
  ...{ thing: 'consumer-api-key', plural: 'apiKeys', idField: 'consumerApiKeyId', idIsChosen: false, idOf: keyIdOf },
  columns: {
    ...{ KEY: 'consumerApiKeyId', NAME: 'name', SECRET: ({ secretPrefix }) => `${secretPrefix as string}…` },
    ...{ CUSTOMER: 'customerId', PLAN: 'rateLimitId', STATE: describeState, 'LAST USED': 'lastUsedAt' },
  },
  flags: [
    name,
    plan,
    optional('customerId', '--customer <id>', 'the customer that it belongs to'),
    overrides,
    overrideUntil,
    expires,
    billingAnchor,
    enabled,
    flag('seesCustomer', '--sees-customer', "show it all of its customer's keys in self-service"),
    flag('exempt', '--exempt', 'authenticate and record it, but never limit it'),
    optional(
      'allowedEndpoints',
      '--allow-endpoint <route>',
      'a route that it may call, in place of its earlier ones; may be repeated',
      repeated,
    ),
    optional(
      'allowedAddresses',
      '--allow-address <range>',
      'an address or CIDR range that it may call from, likewise',
      repeated,
    ),
    flag('secret', '--secret <secret>', 'an existing secret, from another gateway', { createOnly: true }),
  ],
  filters: [byPlan, flag('customerId', '--customer <id>', "only this customer's")],
  examples: [
    'create --name shop --plan basic',
    'update shop --override 5000 --override-until friday',
    'rotate <id> --grace-period 24h',
  ],
};

export const CUSTOMERS: Resource = {
  ...{ command: 'customers', noun: 'customer', summary: 'manage customers, whose keys share a plan' },
  ...{ thing: 'customer', plural: 'customers', idField: 'customerId', idIsChosen: true, idOf: customerIdOf },
  columns: { CUSTOMER: 'customerId', NAME: 'name', PLAN: 'rateLimitId', RESELLER: 'parentId', STATE: describeState },
  flags: [
    name,
    plan,
    optional('parentId', '--parent <id>', 'its reseller'),
    overrides,
    overrideUntil,
    billingAnchor,
    enabled,
  ],
  filters: [byPlan, flag('parentId', '--parent <id>', "only this reseller's")],
  examples: ['create acme --name "Acme Ltd" --plan pro', 'update acme --no-enabled', 'limits acme'],
};

export const UPSTREAMS: Resource = {
  ...{ command: 'upstreams', noun: 'upstream', summary: 'manage upstreams: the backends behind the gateway' },
  ...{ thing: 'upstream', plural: 'upstreams', idField: 'upstreamId', idIsChosen: true },
  columns: {
    ...{ UPSTREAM: 'upstreamId', PREFIX: 'pathPrefix', TARGET: 'url', TIMEOUT: 'timeout', PLAN: 'rateLimitId' },
    ENDPOINTS: ({ endpoints }) => (endpoints as unknown[]).length,
  },
  flags: [
    flag('url', '--target <url>', "the backend's URL"),
    optional('pathPrefix', '--path-prefix <path>', 'the paths that it serves (default: /)'),
    flag('stripPrefix', '--strip-prefix', 'remove the prefix before forwarding'),
    flag('rewritePaths', '--rewrite-paths', 'put a stripped prefix back on redirects and cookie paths'),
    flag('preserveHost', '--preserve-host', "send the client's Host to the backend"),
    optional('encodedSlashes', '--encoded-slashes <how>', 'refuse-ambiguous, or literal if %2F is part of a segment'),
    optional('apiKey', '--api-key <secret>', "sent to the backend in place of the consumer's key"),
    optional('timeout', '--timeout <duration>', 'how long the backend may take to start its answer', durationOrSeconds),
    optional('rateLimitId', '--plan <id>', 'a plan that counts across all its callers'),
  ],
  examples: ['create shop --target http://127.0.0.1:9000', 'import-openapi shop openapi.yaml --dry-run'],
};

export const ISSUERS: Resource = {
  ...{ command: 'issuers', noun: 'issuer', summary: 'manage issuers, whose JWTs are limited as keys are' },
  ...{ thing: 'issuer', plural: 'issuers', idField: 'issuerId', idIsChosen: true },
  columns: { ID: 'issuerId', ISSUER: 'issuer', AUDIENCE: 'audience', PLAN: 'rateLimitId' },
  flags: [
    flag('issuer', '--issuer <iss>', "a token's iss, exactly"),
    flag('audience', '--audience <aud>', "what a token's aud must hold"),
    optional('jwksUrl', '--jwks-url <url>', 'where its public keys are (default: found by OpenID discovery)'),
    optional('rateLimitId', '--plan <id>', 'the plan that limits each subject'),
    optional('subjectClaim', '--subject-claim <name>', 'the claim that says who is calling (default: sub)'),
    optional('planClaim', '--plan-claim <name>', 'a claim that names a plan'),
    optional('customerClaim', '--customer-claim <name>', 'a claim that names a customer'),
  ],
  examples: [
    'create login --issuer https://login.example.com --audience https://api.example.com --plan basic',
    'limits login --subject reporting-job',
  ],
};

/** Whose counters `weir issuers limits` and `reset` mean. */
export const SUBJECT_FLAGS: Flag[] = [
  flag('subject', '--subject <text>', 'the subject of its tokens', { required: true }),
  flag('rateLimitId', '--plan <id>', "the plan that they name (default: that of the subject's latest call)"),
  flag('customerId', '--customer <id>', 'the customer that they name (likewise)'),
];

export const WEBHOOKS: Resource = {
  ...{ command: 'webhooks', noun: 'webhook', summary: 'manage webhooks, which hear of quotas and expiries' },
  ...{ thing: 'webhook', plural: 'webhooks', idField: 'webhookId', idIsChosen: true },
  columns: {
    WEBHOOK: 'webhookId',
    TARGET: 'url',
    EVENTS: ({ events }) => (events as string[]).join(', '),
    STATE: describeState,
  },
  flags: [
    flag('url', '--target <url>', "the receiver's URL"),
    optional('events', '--event <type>', `${EVENT_TYPES.join(', ')}; may be repeated (default: all)`, repeated),
    flag('enabled', '--enabled', 'send it events (the default)'),
  ],
  examples: [
    'create alerts --target https://hooks.example.com/weir',
    'test alerts',
    'deliveries alerts --state failed',
  ],
};

export const ADMIN_TOKENS: Resource = {
  ...{ command: 'admin-tokens', noun: 'admin token', summary: 'manage tokens for the admin API and for checks' },
  ...{ thing: 'admin-token', plural: 'adminTokens', idField: 'adminTokenId', idIsChosen: false },
  columns: { TOKEN: 'adminTokenId', NAME: 'name', ROLE: 'role', EXPIRES: 'expiresAt' },
  flags: [name, flag('role', '--role <role>', 'admin, viewer or checker'), expires],
  examples: ['create --name reporting --role viewer --expires 90d'],
};

export const TENANTS: Resource = {
  ...{ command: 'tenants', noun: 'tenant', summary: 'manage tenants and their settings' },
  ...{ thing: 'tenant', plural: 'tenants', idField: 'tenantId', idIsChosen: true },
  columns: { TENANT: 'tenantId', NAME: 'name', HOSTS: ({ hosts }) => (hosts as string[]).join(', ') },
  flags: [
    name,
    flag('hosts', '--host <name>', 'a Host by which its calls find it, in place of its earlier ones; may be repeated', {
      parse: repeated,
    }),
    flag(
      'upstreamHosts',
      '--upstream-host <host:port>',
      'where its admins may point upstreams and webhooks, likewise',
      {
        parse: repeated,
      },
    ),
  ],
  deleteFlags: [flag('confirm', '--confirm <id>', 'its id again, to delete it with all that it holds')],
  examples: [
    'create northwind --host api.northwind.example',
    `update default --data '{"settings": {"selfService": true}}'`,
  ],
};
