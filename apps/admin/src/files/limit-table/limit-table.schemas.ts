import { z } from 'zod';
import { choiceSchema, idSchema } from '#libs/policy';
import { COLUMNS, type LimitRow } from './columns.js';

export const exportQuerySchema = z.strictObject({
  view: choiceSchema(['full', 'partner'])
    .optional()
    .meta({ description: '`partner` is the statement to send. Default: `full`.' }),
  format: choiceSchema(['csv', 'xlsx', 'md', 'json', 'html']).optional().meta({
    description:
      'The full table is `csv` (default), `xlsx`, `md` or `json`. The statement is `html` (default), `xlsx` or `md`.',
  }),
  rateLimitId: idSchema.optional().meta({ description: 'Only this plan.' }),
  customerId: idSchema.optional().meta({ description: 'What applies to this customer and its keys.' }),
  consumerApiKeyId: idSchema.optional().meta({ description: 'What applies to this key.' }),
});

export type ExportQuery = z.output<typeof exportQuerySchema>;
export type TableScope = Omit<ExportQuery, 'format' | 'view'>;

const text = z.string();
const rowFields = {
  appliesTo: text.optional(),
  rateLimitId: text,
  rule: text,
  endpoint: text,
  limit: z.int(),
  period: text.nullable(),
  burst: z.int().nullable(),
  periodTimeSpan: text.nullable(),
  cost: z.int().nullable(),
  sharedWith: text,
  counter: text,
  override: text.nullish(),
  algorithm: text,
  align: text.nullable(),
  timeZone: text.nullable(),
  refundOn: z.array(text),
  perEndpoint: z.boolean(),
  mode: text,
  coveredBy: text.nullable(),
  endpointDescription: text.nullable(),
  description: text.nullish(),
  per: z.array(text).optional(),
  unit: text.optional(),
  alertAt: z.array(z.int()).optional(),
} satisfies { [Name in keyof Required<LimitRow>]: z.ZodType<LimitRow[Name]> };

const describedFields = Object.entries(rowFields).map(
  ([name, field]) => [name, field.meta({ description: COLUMNS[name as keyof LimitRow].meaning })] as const,
);

export const limitTableSchema = z
  .object({
    generatedAt: z.iso.datetime(),
    rows: z.array(z.object(Object.fromEntries(describedFields)).meta({ id: 'LimitTableRow' })),
  })
  .meta({ id: 'LimitTable' });
