import { InvalidArgumentError } from 'commander';
import { customerFields, keyFields } from '#libs/consumers';
import {
  EVENT_TYPES,
  formatCount,
  issuerFields,
  type Rule,
  ruleFields,
  spellRate,
  type Target,
  targetsOf,
  upstreamFields,
  WEBHOOK_FORMATS,
} from '#libs/policy';
import { CommandError } from '../terminal/failure.js';
import { amount, deadline, moment, repeated } from '../terminal/option-values.js';
import type { Fields } from '../terminal/table.js';
import { flagsOf } from './field-flags.js';
import { keyIdOf } from './find-key.js';
import type { Flag, Resource } from './resource.js';
import { customerIdOf } from './find-customer.js';

export const flag = (field: string, flags: string, description: string, more: Partial<Flag> = {}): Flag => ({
  field,
  flags,
  description,
  ...more,
});
export const optional = (field: string, flags: string, description: string, parse?: Flag['parse']) =>
  flag(field, flags, description, { parse, clearable: true });

function addOverride(text: string, earlier: Fields = {}): Fields {
  const [, rule = 'default', limit] = /^(?:(.+)=)?(\d*\.?\d+)$/.exec(text) ?? [];
  if (limit === undefined)
    throw new InvalidArgumentError('It must be a limit, or a rule and a limit: hourly=500, or for money 12.50.');
  return { ...earlier, [rule]: { limit: amount(0)(limit) } };
}

export const name = optional('name', '--name <text>', 'a name for people');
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
export const expires = optional(
  'expiresAt',
  '--expires <when>',
  'when it stops working: a date, a time, or a duration from now such as 30d',
  moment(1),
);
const nextPlan = optional(
  'nextPlan',
  '--at <when>',
  'make --plan the plan from then on: a date, a time, a duration such as 14d, or period-end',
  (text) => (/^(?:period-end|\d{4}-\d\d-\d\d)$/.test(text) ? text : moment(1)(text)),
);
const thenPlan = flag('thenPlan', '--then <id>', 'the plan from --at on, where --plan is the one until then');
const byPlan = flag('rateLimitId', '--plan <id>', 'only those bound to this plan');

function describeRule({ name, limit, period, algorithm, mode, unit, per }: Rule): string {
  const rate =
    limit === undefined
      ? spellRate({ unit })
      : algorithm === 'concurrency'
        ? `${formatCount(limit)} at once`
        : `${formatCount(limit)}${unit ? ` ${unit}` : ''}/${period}`;
  return [name !== 'default' && name, rate, per && `per ${per.join('+')}`, mode && mode !== 'enforce' && `(${mode})`]
    .filter(Boolean)
    .join(' ');
}

export function describeState({ enabled, expiresAt, exempt, inactiveBecause, failing }: Fields): string {
  if (enabled === false) return 'disabled';
  if (inactiveBecause === 'disabled-customer') return 'customer disabled';
  if (failing) return 'failing';
  if (typeof expiresAt === 'string' && Date.parse(expiresAt) <= Date.now()) return 'expired';
  return exempt ? 'exempt' : 'active';
}

/** A key without a plan of its own is still limited by another. */
function describePlan({ rateLimitId, inheritedPlan }: Fields) {
  const inherited = inheritedPlan as { rateLimitId: string; from: string } | undefined;
  return rateLimitId ?? (inherited && `${inherited.rateLimitId} (${inherited.from})`);
}

export const PLANS: Resource = {
  ...{ command: 'plans', noun: 'plan', summary: 'manage plans: named sets of rate-limit rules' },
  ...{ group: 'Plans', plural: 'rateLimits', idField: 'rateLimitId', idIsChosen: true },
  columns: {
    PLAN: 'rateLimitId',
    RULES: ({ rules }) => (rules as Rule[]).map(describeRule).join(', '),
    DESCRIPTION: 'description',
  },
  flags: [
    ...flagsOf(ruleFields, ['limit', 'period', 'algorithm', 'burst', 'periodTimeSpan']),
    optional('description', '--description <text>', 'what the plan is for'),
  ],
  examples: ['create basic --limit 1000 --period hour', 'update basic --limit 2000', 'create pro --data @pro.yaml'],
};

export const KEYS: Resource = {
  ...{ command: 'keys', noun: 'key', summary: "manage consumers' API keys" },
  ...{ group: 'Keys', plural: 'apiKeys', idField: 'consumerApiKeyId', idIsChosen: false, idOf: keyIdOf },
  columns: {
    ...{ KEY: 'consumerApiKeyId', NAME: 'name', SECRET: ({ secretPrefix }) => `${secretPrefix as string}…` },
    ...{ CUSTOMER: 'customerId', PLAN: describePlan, STATE: describeState, 'LAST USED': 'lastUsedAt' },
  },
  flags: [
    ...flagsOf(keyFields, [
      'name',
      'rateLimitId',
      nextPlan,
      thenPlan,
      'customerId',
      overrides,
      overrideUntil,
      expires,
      'billingAnchor',
      'enabled',
      'seesCustomer',
    ]),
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
  ...{ group: 'Customers', plural: 'customers', idField: 'customerId', idIsChosen: true, idOf: customerIdOf },
  columns: { CUSTOMER: 'customerId', NAME: 'name', PLAN: 'rateLimitId', RESELLER: 'parentId', STATE: describeState },
  flags: flagsOf(customerFields, [
    'name',
    'rateLimitId',
    nextPlan,
    thenPlan,
    'parentId',
    overrides,
    overrideUntil,
    'billingAnchor',
  ]),
  filters: [byPlan, flag('parentId', '--parent <id>', "only this reseller's")],
  examples: [
    'create acme --name "Acme Ltd" --plan pro',
    'update acme --plan free --at period-end',
    'update acme --no-enabled',
    'limits acme',
  ],
};

/** Commander's own error would repeat the argument, which may hold a secret. */
function addHeader(line: string, earlier?: Record<string, string>): Record<string, string> {
  const [, name, value] = /^([\w-]+):(.*)$/s.exec(line) ?? [];
  if (!name) throw new CommandError('--header must be a name, a colon and a value, such as "Authorization: Bearer …".');
  return { ...earlier, [name]: value!.trim() };
}

const describeTargets = (upstream: Fields) =>
  targetsOf(upstream)
    .map(({ url }) => url)
    .join(', ');

function addTarget(text: string, earlier: Partial<Target>[] = []): Partial<Target>[] {
  const [, url = text, weight] = /^(\S+) +(\d+)$/.exec(text) ?? [];
  return [...earlier, { url, weight: weight === undefined ? undefined : Number(weight) }];
}

/** One `--target` is the `url`, and replaces any targets. Weights and the interval stay as they are, unless they are given. */
async function withTargets({ url, ...fields }: Fields, readStored?: () => Promise<Fields>): Promise<Fields> {
  const given = (url ?? []) as Partial<Target>[];
  const stored = given.length > 1 || fields.healthCheck ? await readStored?.() : undefined;
  if (fields.healthCheck) fields.healthCheck = { ...(stored?.healthCheck as object), ...fields.healthCheck };
  if (given.length < 2)
    return given[0] ? { ...fields, url: given[0].url, ...(readStored && { targets: null }) } : fields;
  const weightOf = (own: string | undefined) => targetsOf(stored ?? {}).find((target) => target.url === own)?.weight;
  return { ...fields, targets: given.map((target) => ({ ...target, weight: target.weight ?? weightOf(target.url) })) };
}

export const UPSTREAMS: Resource = {
  ...{ command: 'upstreams', noun: 'upstream', summary: 'manage upstreams: the backends behind the gateway' },
  ...{ group: 'Upstreams', plural: 'upstreams', idField: 'upstreamId', idIsChosen: true, toBody: withTargets },
  columns: {
    ...{
      UPSTREAM: 'upstreamId',
      PREFIX: 'pathPrefix',
      TARGET: describeTargets,
      TIMEOUT: 'timeout',
      PLAN: 'rateLimitId',
    },
    ENDPOINTS: ({ endpoints }) => (endpoints as unknown[]).length,
  },
  flags: [
    flag(
      'url',
      '--target <url>',
      "the backend's URL; repeat it for several instances, each perhaps with a space and a weight",
      { parse: addTarget },
    ),
    ...flagsOf(upstreamFields),
    optional('healthCheck', '--health-check <path>', 'a path to check on each target', (path) => ({ path })),
    {
      field: 'headers',
      flags: '--header <name: value>',
      description: 'a header to set on each request, in place of its earlier ones; may be repeated',
      parse: addHeader,
      clearable: true,
    },
  ],
  examples: [
    'create shop --target http://127.0.0.1:9000',
    'update shop --target http://10.0.0.1:9000 --target http://10.0.0.2:9000 --health-check /health',
    'import-openapi shop openapi.yaml --dry-run',
    'import-prices openai prices.csv --dry-run',
  ],
};

export const ISSUERS: Resource = {
  ...{ command: 'issuers', noun: 'issuer', summary: 'manage issuers, whose JWTs are limited as keys are' },
  ...{ group: 'Issuers', plural: 'issuers', idField: 'issuerId', idIsChosen: true },
  columns: { ID: 'issuerId', ISSUER: 'issuer', AUDIENCE: 'audience', PLAN: 'rateLimitId' },
  flags: flagsOf(issuerFields),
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
  ...{ command: 'webhooks', noun: 'webhook', summary: 'manage webhooks, which hear of quotas, expiries and bills' },
  ...{ group: 'Webhooks', plural: 'webhooks', idField: 'webhookId', idIsChosen: true },
  columns: {
    WEBHOOK: 'webhookId',
    TARGET: 'url',
    EVENTS: ({ events }) => (events as string[]).join(', '),
    STATE: describeState,
  },
  flags: [
    flag('url', '--target <url>', "the receiver's URL"),
    optional('events', '--event <type>', `${EVENT_TYPES.join(', ')}; may be repeated (default: all)`, repeated),
    optional('format', '--format <name>', `${WEBHOOK_FORMATS.join(', ')} (default: standard)`),
    flag('enabled', '--enabled', 'send it events (the default)'),
  ],
  examples: [
    'create alerts --target https://hooks.example.com/weir',
    'test alerts',
    'deliveries alerts --state failed',
  ],
};
