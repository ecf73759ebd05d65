import { IANAZone } from 'luxon';
import { z } from 'zod';
import { shapeOf, since } from './declared-field.js';
import { amountSchema, choiceSchema, wholeNumberSchema } from './fields.js';
import { REQUEST_UNIT, unitSchema } from './meters.js';
import { isMoney } from './money.js';
import { operationListSchema } from './operation-patterns.js';
import { BODY_SOURCE, OPERATION_SOURCE, perSchema } from './per.js';
import { durationSchema, MINUTE, periodSchema } from './period.js';
import { isException, rulePatternSchema, SPANNING_PATTERNS } from './route-pattern.js';

export const ALGORITHMS = ['fixed-window', 'sliding-window', 'token-bucket', 'leaky-bucket', 'concurrency'] as const;
export type Algorithm = (typeof ALGORITHMS)[number];

export const ALIGNMENTS = ['clock', 'first-call', 'anchor'] as const;
export const MODES = ['enforce', 'shadow', 'soft', 'prepaid'] as const;

export const DEFAULT_RULE_NAME = 'default';
export const MAX_RULES_PER_PLAN = 100;
export const MAX_ENDPOINTS_PER_RULE = 1000;
const MAX_ALERTS_PER_RULE = 10;
/** The longest that a leaky bucket holds a request. */
export const MAX_HOLD_MS = 10 * MINUTE;

export const ruleNameSchema = z.string().regex(/^[A-Za-z0-9](?:[A-Za-z0-9 ._:@+/-]{0,62}[A-Za-z0-9._:@+/-])?$/, {
  error: 'must be 1 to 64 letters, digits, inner spaces or . _ : @ + / -, starting with a letter or digit',
});

export const timeZoneSchema = z
  .string()
  .refine((zone) => /^[A-Za-z][\w/+-]{0,63}$/.test(zone) && IANAZone.isValidZone(zone), {
    error: 'must be an IANA time zone, such as UTC, Europe/Paris or America/New_York',
  });

const statusError = 'must be a backend status such as 503, or a class such as 4xx or 5xx';
const statusSchema = z
  .union([z.string(), z.number()], { error: statusError })
  .refine((status) => /^[2-5](xx|\d\d)$/i.test(String(status)), { error: statusError });

const routesSchema = z
  .array(rulePatternSchema)
  .min(1, { error: 'must list at least one pattern; leave it out to cover every endpoint' })
  .max(MAX_ENDPOINTS_PER_RULE, { error: `must list at most ${MAX_ENDPOINTS_PER_RULE} patterns` })
  .refine((routes) => routes.length === 0 || !routes.every(isException), {
    error: 'lists only exceptions: add /* for all the rest',
  });

const percentagesSchema = z
  .array(wholeNumberSchema(1, 100), { error: 'must be a list of percentages, such as [80, 100]' })
  .min(1, { error: 'must list at least one percentage; leave it out for no alerts' })
  .max(MAX_ALERTS_PER_RULE, { error: `must list at most ${MAX_ALERTS_PER_RULE} percentages` })
  .refine((percentages) => new Set(percentages).size === percentages.length, { error: 'lists a percentage twice' });

/** A rule's fields, each checked alone. `ruleSchema` also checks that they make sense together. */
export const ruleFields = {
  name: since(1, ruleNameSchema.optional(), { description: 'Unique in its plan. Default: `default`.' }),
  limit: since(1, amountSchema(1).meta({ example: 1000 }).optional(), {
    description: 'A whole number or, for money, a decimal with up to six places. Only a prepaid rule may have none.',
    kind: 'amount',
    flag: ['--limit <count>', 'how much a period allows'],
    column: { label: 'Limit', meaning: 'Units allowed in a period or, for concurrency, calls in flight at once.' },
    titles:
      'rate limit, rate, quota, requests, calls, max requests, request limit, Anfragen, Aufrufe, Kontingent, Grenze, limite, requêtes, appels',
  }),
  period: since(1, periodSchema.optional(), {
    kind: 'period',
    flag: ['--period <period>', 'second, minute, hour, day, week, month, year, or a duration such as 10s'],
    column: { label: 'Period', meaning: 'The time that the limit is for. In a duration, m is minutes.' },
    titles: 'window, time window, interval, Zeitraum, Zeitfenster, Intervall, pro, période, fenêtre, intervalle, par',
  }),
  algorithm: since(1, choiceSchema(ALGORITHMS).optional(), {
    description: 'Default: `fixed-window`.',
    default: 'fixed-window',
    flag: ['--algorithm <name>', ALGORITHMS.join(', ')],
    column: { label: 'Algorithm', meaning: 'How units come back: all at once (fixed-window) or gradually.' },
    titles: 'Algorithmus, algorithme',
  }),
  align: since(1, choiceSchema(ALIGNMENTS).optional(), {
    description:
      "Where a fixed window starts. `anchor` is the customer's, else the key's, `billingAnchor`. Default: `clock`, or `first-call` when there is a ban.",
    laterValues: [{ name: 'align anchor', revision: 2, matches: (align) => align === 'anchor' }],
    flag: ['--align <how>', 'where a fixed window starts: clock, first-call, or anchor for the billing date'],
    column: {
      label: 'Align',
      meaning: 'Whether a fixed window follows the clock, or starts at the first call or the billing date.',
    },
  }),
  timeZone: since(1, timeZoneSchema.optional(), {
    description: 'The zone of a clock-aligned window. Default: UTC.',
    kind: 'zone',
    flag: ['--time-zone <zone>', 'the zone of a clock-aligned window'],
    column: { label: 'Time zone', meaning: 'The zone of that clock.' },
    titles: 'Zeitzone, fuseau horaire',
  }),
  burst: since(1, amountSchema(0).optional(), {
    kind: 'amount',
    description: "A token bucket's capacity, or a leaky bucket's queue length. Default: `limit`.",
    flag: ['--burst <count>', "a token bucket's capacity, or a leaky bucket's queue"],
    column: { label: 'Burst', meaning: 'Units that a token bucket can save up, or that may wait in a leaky bucket.' },
    titles: 'burst size, burst limit, rafale',
  }),
  periodTimeSpan: since(1, durationSchema('1ms', '366d').optional(), {
    description: 'Length of the ban that starts when nothing remains: a duration, or seconds.',
    kind: 'duration',
    flag: ['--ban <duration>', 'how long to refuse once nothing remains'],
    column: { label: 'Ban', meaning: 'How long calls are refused once the limit is used up.' },
    titles: 'ban duration, ban time, Sperre, Sperrzeit, blocage',
  }),
  endpoints: since(1, routesSchema.optional(), {
    description: 'The route patterns that the rule covers. One that starts with `!` is an exception. Default: all.',
    laterValues: [SPANNING_PATTERNS, { name: 'exceptions among endpoints', revision: 2, matches: isException }],
    flag: ['--endpoint <route>', 'a route that the rule covers; may be repeated'],
  }),
  operations: since(3, operationListSchema('leave it out to cover every call').optional(), {
    description:
      'The models, methods or tools that the rule covers. A pattern may end in `*`, and one that starts with `!` is an exception. Default: all calls.',
    flag: ['--operation <pattern>', 'a model, method or tool that the rule covers; may be repeated'],
    column: {
      label: 'Operations',
      meaning:
        'The only models, methods or tools that the rule covers. * stands for any ending, and one after ! is not counted.',
    },
  }),
  perEndpoint: since(1, z.boolean().optional(), {
    description: 'One counter for each pattern or declared endpoint.',
    default: false,
    flag: ['--per-endpoint', 'one counter for each endpoint'],
    column: { label: 'Per endpoint', meaning: 'Whether the rule keeps a counter for each endpoint.' },
  }),
  per: since(2, perSchema.optional(), {
    kind: 'sources',
    default: [],
    laterValues: [
      { name: 'per operation', revision: 3, matches: (source) => source === OPERATION_SOURCE },
      { name: 'per body', revision: 3, matches: (source: string) => source.startsWith(BODY_SOURCE) },
    ],
    flag: [
      '--per <source>',
      'a counter for each address, operation, or header:, query:, param:, claim: or body:<name>',
    ],
    column: { label: 'Counted per', meaning: 'Each value of these has a counter of its own.' },
  }),
  unit: since(2, unitSchema.optional(), {
    description: 'A meter to count, on the endpoints that have it, or money such as `USD`. Default: `request`.',
    laterValues: [{ name: 'money', revision: 3, matches: isMoney }],
    kind: 'unit',
    default: REQUEST_UNIT,
    flag: ['--unit <meter>', 'a meter to count in place of requests, such as tokens, or money, such as USD'],
    column: {
      label: 'Unit',
      meaning: 'What the limit counts. For a meter, the cost is the estimate that a call starts on.',
    },
  }),
  mode: since(1, choiceSchema(MODES).optional(), {
    description:
      "A shadow rule reports what it would refuse. A soft rule shows in headers, and counts what goes past it as overage. Neither refuses. A prepaid rule pays from the customer's credits, once its limit is used up.",
    default: 'enforce',
    laterValues: [
      { name: 'mode soft', revision: 2, matches: (mode) => mode === 'soft' },
      { name: 'mode prepaid', revision: 3, matches: (mode) => mode === 'prepaid' },
    ],
    flag: ['--mode <mode>', 'enforce, shadow, soft to count overage, or prepaid to pay from credits'],
    column: {
      label: 'Mode',
      meaning:
        'An enforced rule refuses calls. A shadow rule only reports them. A soft one counts overage. A prepaid one pays from credits.',
    },
    titles: 'Modus',
  }),
  refundOn: since(1, z.array(statusSchema).max(32, { error: 'must list at most 32 statuses' }).optional(), {
    description: 'Backend statuses that give the cost back, such as `5xx`.',
    kind: 'statuses',
    default: [],
    flag: ['--refund-on <status>', 'a status that gives the cost back, such as 5xx; may be repeated'],
    column: { label: 'Refund on', meaning: 'Response statuses that give the cost back.' },
  }),
  alertAt: since(2, percentagesSchema.optional(), {
    description: 'Percentages of use at which webhooks get `quota.threshold`. For periods of an hour or more.',
    kind: 'percentages',
    default: [],
    flag: ['--alert-at <percent>', 'a share of the limit at which webhooks are told; may be repeated'],
    column: { label: 'Alert at', meaning: 'Percentages of use at which webhooks are told.', isInternal: true },
  }),
  alertBelow: since(3, amountSchema(1).optional(), {
    description: 'For a prepaid rule: webhooks get `credits.low` when the balance falls below this.',
    kind: 'amount',
    flag: ['--alert-below <amount>', 'for a prepaid rule, the balance below which webhooks are told'],
    column: {
      label: 'Alert below',
      meaning: 'The balance of credits below which webhooks are told.',
      isInternal: true,
    },
  }),
};

/** Checks each field alone. `ruleSchema` also checks that they fit together. */
export const ruleObject = z.strictObject(shapeOf(ruleFields));

/** A rule as its author wrote it: defaults are left out. `compileRule` fills them in. */
export type Rule = z.output<typeof ruleObject>;

/** The fields that only some algorithms have. */
export const ALGORITHMS_BY_FIELD: Partial<Record<keyof Rule, Algorithm[]>> = {
  period: ['fixed-window', 'sliding-window', 'token-bucket', 'leaky-bucket'],
  align: ['fixed-window'],
  timeZone: ['fixed-window'],
  burst: ['token-bucket', 'leaky-bucket'],
  periodTimeSpan: ['fixed-window', 'sliding-window', 'token-bucket', 'leaky-bucket'],
  refundOn: ['fixed-window', 'sliding-window', 'token-bucket'],
  unit: ['fixed-window', 'sliding-window', 'token-bucket'],
  alertAt: ['fixed-window', 'sliding-window', 'token-bucket'],
};

export const hasField = (algorithm: Algorithm, field: keyof Rule) =>
  ALGORITHMS_BY_FIELD[field]?.includes(algorithm) ?? true;
export const algorithmOf = (rule: Rule): Algorithm => rule.algorithm ?? 'fixed-window';
export const alignOf = (rule: Rule) => rule.align ?? (rule.periodTimeSpan === undefined ? 'clock' : 'first-call');
export const meterOf = ({ unit }: Pick<Rule, 'unit'>) => (unit === REQUEST_UNIT ? undefined : unit);
export const maySoften = (algorithm: Algorithm) => algorithm !== 'concurrency' && algorithm !== 'leaky-bucket';
/** A prepaid rule without an allowance. */
export const paysAllFromCredits = ({ mode, limit, period }: Pick<Rule, 'mode' | 'limit' | 'period'>) =>
  mode === 'prepaid' && limit === undefined && period === undefined;
export const longestQueue = (limit: number, periodMs: number) => Math.floor((MAX_HOLD_MS * limit) / periodMs);
