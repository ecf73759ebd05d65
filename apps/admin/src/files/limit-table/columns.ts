import { z } from 'zod';
import { type Field, formatCount, type Rule, ruleFields } from '#libs/policy';
import { shownSchema } from '../../resources/field-forms.js';

/** The endpoint of a row that stands for whatever the rule's other rows do not name. */
export const ANY_ENDPOINT = '*';

/** What `sharedWith` says in a customer's or key's table. It marks such a table even when other columns are deleted. */
export const NOT_SHARED = 'no other key';
export const SHARED_IN_CUSTOMER = 'all keys of customer';
export const SHARED_AT_UPSTREAM = 'all callers of upstream';

/** `label` heads the formats that people read, and `meaning` explains it to them. */
type Column<Schema = z.ZodType> = NonNullable<Field['column']> & { schema: Schema };

const column = <Schema>(schema: Schema, label: string, meaning: string): Column<Schema> => ({ schema, label, meaning });
const text = z.string();

/** The columns that are no field of a rule. */
const ROW_COLUMNS = {
  appliesTo: column(text.optional(), 'Applies to', 'The customer or key that has this plan.'),
  rateLimitId: column(text, 'Plan', 'The plan that the rule belongs to.'),
  rule: column(text, 'Rule', 'A call must pass every rule that covers it. A refusal names the rule.'),
  endpoint: column(
    text,
    'Endpoint',
    "Of a rule's rows, the closest match counts. A path ending in * covers all below it; * alone, any other. One after ! is not counted.",
  ),
  cost: column(z.number().nullable(), 'Cost', 'Units that one call spends. A refused call spends nothing.'),
  sharedWith: column(text, 'Shared with', 'Whose calls spend the same limit.'),
  counter: column(text, 'Counter', 'Rows of one rule with the same counter spend the same limit.'),
  override: column(text.nullish(), 'Override', "Set where these numbers replace the plan's, and says for how long."),
  coveredBy: column(
    text.nullable(),
    'Covered by',
    'The wider row of the same rule that brings this endpoint under it.',
  ),
  endpointDescription: column(text.nullable(), 'Endpoint description', 'What the endpoint does.'),
  description: column(text.nullish(), 'Plan description', 'What the plan is for.'),
};

/** A rule's name and endpoints make up its rows. Each of its other fields is a column. */
export type RuleColumn = Exclude<keyof Rule, 'name' | 'endpoints'>;
type CellValue = string | number | boolean | null | (string | number)[];

/** One rule at one endpoint. Null where a column does not apply. */
export type LimitRow = z.output<
  z.ZodObject<{ [Name in keyof typeof ROW_COLUMNS]: (typeof ROW_COLUMNS)[Name]['schema'] }>
> &
  Record<RuleColumn, CellValue>;
export type ColumnName = keyof LimitRow;

/** Every table has these, in this order. */
const USUAL_COLUMNS = [
  ...(['appliesTo', 'rateLimitId', 'rule', 'endpoint', 'limit', 'period', 'burst', 'periodTimeSpan', 'cost'] as const),
  ...(['sharedWith', 'counter', 'override', 'algorithm', 'align', 'timeZone', 'refundOn', 'perEndpoint'] as const),
  ...(['mode', 'coveredBy', 'endpointDescription', 'description'] as const),
] as ColumnName[];

const isRuleColumn = (name: string): name is RuleColumn =>
  name in ruleFields && name !== 'name' && name !== 'endpoints';

/** A table ends with these, each only if some plan of the tenant uses it. */
export const OPTIONAL_COLUMNS = Object.keys(ruleFields)
  .filter(isRuleColumn)
  .filter((name) => !USUAL_COLUMNS.includes(name));

export const COLUMN_NAMES = [...USUAL_COLUMNS, ...OPTIONAL_COLUMNS];
export const RULE_COLUMNS = COLUMN_NAMES.filter(isRuleColumn);

function ruleColumn(name: RuleColumn): Column {
  const field: Field = ruleFields[name];
  if (name === 'limit')
    return { ...field.column!, schema: z.number().meta({ description: '0 for a prepaid rule without an allowance.' }) };
  const schema = USUAL_COLUMNS.includes(name) ? shownSchema(field) : shownSchema(field).optional();
  return { ...field.column!, schema };
}

export const COLUMNS = Object.fromEntries(
  COLUMN_NAMES.map((name) => [name, isRuleColumn(name) ? ruleColumn(name) : ROW_COLUMNS[name]]),
) as Record<ColumnName, Column>;

export const NUMERIC_COLUMNS: ColumnName[] = [
  'cost',
  ...RULE_COLUMNS.filter((name) => ruleFields[name].kind === 'amount'),
];

/** A plan's description is an internal note, so it stays out of the tables that go to partners. */
export const SUBJECT_COLUMNS = USUAL_COLUMNS.filter((name) => name !== 'description');
export const PLAN_COLUMNS = USUAL_COLUMNS.filter((name) => name !== 'appliesTo' && name !== 'override');

export interface LimitTable {
  title: string;
  generatedAt: Date;
  columns: ColumnName[];
  /** Batches of rows, none of them empty. Read once. */
  batches: AsyncIterable<LimitRow[]>;
}

export function cellText(value: LimitRow[ColumnName]): string {
  return Array.isArray(value) ? value.join(' ') : String(value ?? '');
}

/** For people, who read yes and no more easily than true and false. */
export function readableText(value: LimitRow[ColumnName]): string {
  if (typeof value === 'boolean') return value ? 'yes' : 'no';
  return typeof value === 'number' ? formatCount(value) : cellText(value);
}
