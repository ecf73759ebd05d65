import { z } from 'zod';
import { choiceSchema, operationNameSchema, ruleNameSchema, textSchema, unitSchema } from '#libs/policy';
import { optionalParameter } from '../../platform/http/paging.js';
import { timeSchema } from '../../platform/http/resource-fields.js';
import { rangeFields } from '../../platform/http/time-range.js';
import { countParameter, holderFields } from '../query-fields.js';

/** Each way to group, and its field in a row and as a filter. */
export const GROUP_FIELDS = {
  key: 'consumerApiKeyId',
  customer: 'customerId',
  plan: 'rateLimitId',
  endpoint: 'endpoint',
  rule: 'rule',
  issuer: 'issuerId',
  operation: 'operation',
} as const;
export type Group = keyof typeof GROUP_FIELDS;
const GROUPS = Object.keys(GROUP_FIELDS) as Group[];

const INTERVALS = ['minute', 'hour', 'day', 'month', 'total'] as const;
export type Interval = (typeof INTERVALS)[number];
const RANKINGS = ['requests', 'admitted', 'refused', 'shadowRefused', 'failed', 'cost', 'overage'] as const;

const groupListSchema = z
  .string()
  .refine((list) => list.split(',').every((name) => GROUPS.includes(name.trim() as Group)), {
    error: `must be one of ${GROUPS.join(', ')}, or several with commas between them`,
  });
export const readGroups = (list = '') =>
  [...new Set(list.split(',').map((name) => name.trim()))].filter(Boolean) as Group[];

const reportFields = {
  ...rangeFields,
  groupBy: optionalParameter(groupListSchema).meta({ description: `${GROUPS.join(', ')}, or several with commas.` }),
  ...holderFields,
  endpoint: optionalParameter(textSchema(1000)).meta({ description: 'A route as reports show it.' }),
  operation: optionalParameter(operationNameSchema).meta({
    description: 'A model, method or tool, as reports show it.',
  }),
  rule: optionalParameter(ruleNameSchema).meta({ description: 'Calls that this rule refused, or would have.' }),
  format: optionalParameter(choiceSchema(['json', 'csv'])).meta({ description: 'Default: `json`.' }),
};

export const usageQuerySchema = z.strictObject({
  ...reportFields,
  interval: optionalParameter(choiceSchema(INTERVALS)).meta({
    description: 'The length of a row, in UTC. `total` is the whole range. Default: one that suits the range.',
  }),
});

export const topQuerySchema = z.strictObject({
  ...reportFields,
  by: optionalParameter(choiceSchema(RANKINGS)).meta({ description: 'The count to rank by. Default: `requests`.' }),
  unit: optionalParameter(unitSchema).meta({ description: 'A meter or currency to rank by, in place of `by`.' }),
  limit: countParameter(1000).meta({ description: 'Default: 10.' }),
});

const admittedOnly = (description: string) => ({ description: `${description} Refused calls are left out.` });
export const unitFields = {
  units: z
    .record(z.string(), z.number())
    .meta({ description: 'What was used of each meter.', example: { tokens: 812 } }),
  estimatedUnits: z
    .record(z.string(), z.number())
    .meta({ description: 'The part of `units` for which the backend gave no figure.' }),
  overage: z.number().meta({ description: 'What went past soft rules: the sum of `overageByUnit`.' }),
  overageByUnit: z.record(z.string(), z.number()).meta({ description: 'By meter, or `request`.' }),
};
export const measuresSchema = z
  .object({
    requests: z.int().meta({ description: '`admitted` and `refused` together.' }),
    admitted: z.int(),
    refused: z.int(),
    shadowRefused: z.int().meta({ description: 'Admitted calls that a shadow rule would have refused.' }),
    failed: z.int().meta({ description: 'Admitted calls that ended in a status of 400 or above, or unanswered.' }),
    cost: z.number().meta(admittedOnly('The sum of costs, before refunds.')),
    billable: z.number().meta({ description: 'The cost of the calls that were let through, less refunds.' }),
    averageResponseTimeMs: z.number().nullable().meta(admittedOnly('The mean.')),
    maxResponseTimeMs: z.number().nullable().meta(admittedOnly('The slowest.')),
    ...unitFields,
  })
  .meta({ id: 'UsageTotals' });
export const MEASURES = measuresSchema.keyof().options.filter((name) => !(name in unitFields));

const groupValue = (group: Group) =>
  z
    .string()
    .nullish()
    .meta({ description: `When grouped by ${group}. Null for calls that had none.` });

const rowSchema = z
  .object({
    time: timeSchema.meta({ description: 'The start of the interval.' }),
    consumerApiKeyId: groupValue('key'),
    keyName: z.string().nullish(),
    issuerId: groupValue('issuer'),
    customerId: groupValue('customer'),
    customerName: z.string().nullish(),
    rateLimitId: groupValue('plan'),
    endpoint: groupValue('endpoint'),
    operation: groupValue('operation'),
    rule: groupValue('rule'),
    ...measuresSchema.shape,
  })
  .meta({ id: 'UsageRow' });

export const usageReportSchema = z
  .object({
    from: timeSchema.meta({
      description: 'The range that was counted: the one asked for, widened to whole intervals.',
    }),
    to: timeSchema,
    interval: z.enum(INTERVALS),
    groupBy: z.array(z.enum(GROUPS)),
    delayedSince: timeSchema.optional().meta({
      description: 'Under heavy traffic: some calls from this minute on are not yet counted by key or customer.',
    }),
    totals: measuresSchema.meta({ description: 'Of all calls in the range that pass the filters.' }),
    usage: z.array(rowSchema),
  })
  .meta({ id: 'UsageReport' });

export type UsageQuery = z.output<typeof usageQuerySchema>;
export type TopQuery = z.output<typeof topQuerySchema>;
export type Measures = z.output<typeof measuresSchema>;
export type UsageRow = z.output<typeof rowSchema>;
export type ReportHead = Omit<z.output<typeof usageReportSchema>, 'usage'>;
