import { formatCount } from '#libs/policy';
/** One rule at one endpoint. Null where a column does not apply. */
export interface LimitRow {
  appliesTo?: string;
  rateLimitId: string;
  rule: string;
  endpoint: string;
  limit: number;
  period: string | null;
  burst: number | null;
  periodTimeSpan: string | null;
  cost: number | null;
  sharedWith: string;
  counter: string;
  override?: string | null;
  algorithm: string;
  align: string | null;
  timeZone: string | null;
  refundOn: string[];
  perEndpoint: boolean;
  mode: string;
  coveredBy: string | null;
  endpointDescription: string | null;
  description?: string | null;
  per?: string[];
  unit?: string;
  alertAt?: number[];
}

export type ColumnName = keyof LimitRow;

/** The endpoint of a row that stands for whatever the rule's other rows do not name. */
export const ANY_ENDPOINT = '*';

/** What `sharedWith` says in a customer's or key's table. It marks such a table even when other columns are deleted. */
export const NOT_SHARED = 'no other key';
export const SHARED_IN_CUSTOMER = 'all keys of customer';
export const SHARED_AT_UPSTREAM = 'all callers of upstream';

/** In the order of export. `label` heads the formats that people read, and `meaning` explains it to them. */
export const COLUMNS: Record<ColumnName, { label: string; meaning: string }> = {
  appliesTo: { label: 'Applies to', meaning: 'The customer or key that has this plan.' },
  rateLimitId: { label: 'Plan', meaning: 'The plan that the rule belongs to.' },
  rule: { label: 'Rule', meaning: 'A call must pass every rule that covers it. A refusal names the rule.' },
  endpoint: {
    label: 'Endpoint',
    meaning:
      "Of a rule's rows, the closest match counts. A path ending in * covers all below it; * alone, any other. One after ! is not counted.",
  },
  limit: { label: 'Limit', meaning: 'Units allowed in a period or, for concurrency, calls in flight at once.' },
  period: { label: 'Period', meaning: 'The time that the limit is for. In a duration, m is minutes.' },
  burst: { label: 'Burst', meaning: 'Units that a token bucket can save up, or that may wait in a leaky bucket.' },
  periodTimeSpan: { label: 'Ban', meaning: 'How long calls are refused once the limit is used up.' },
  cost: { label: 'Cost', meaning: 'Units that one call spends. A refused call spends nothing.' },
  sharedWith: { label: 'Shared with', meaning: 'Whose calls spend the same limit.' },
  counter: { label: 'Counter', meaning: 'Rows of one rule with the same counter spend the same limit.' },
  override: { label: 'Override', meaning: "Set where these numbers replace the plan's, and says for how long." },
  algorithm: { label: 'Algorithm', meaning: 'How units come back: all at once (fixed-window) or gradually.' },
  align: {
    label: 'Align',
    meaning: 'Whether a fixed window follows the clock, or starts at the first call or the billing date.',
  },
  timeZone: { label: 'Time zone', meaning: 'The zone of that clock.' },
  refundOn: { label: 'Refund on', meaning: 'Response statuses that give the cost back.' },
  perEndpoint: { label: 'Per endpoint', meaning: 'Whether the rule keeps a counter for each endpoint.' },
  mode: {
    label: 'Mode',
    meaning: 'An enforced rule refuses calls. A shadow rule only reports them. A soft one counts overage.',
  },
  coveredBy: { label: 'Covered by', meaning: 'The wider row of the same rule that brings this endpoint under it.' },
  endpointDescription: { label: 'Endpoint description', meaning: 'What the endpoint does.' },
  description: { label: 'Plan description', meaning: 'What the plan is for.' },
  per: { label: 'Counted per', meaning: 'Each value of these has a counter of its own.' },
  unit: {
    label: 'Unit',
    meaning: 'What the limit counts. For a meter, the cost is the estimate that a call starts on.',
  },
  alertAt: { label: 'Alert at', meaning: 'Percentages of use at which webhooks are told.' },
};

export const COLUMN_NAMES = Object.keys(COLUMNS) as ColumnName[];

export const NUMERIC_COLUMNS: ColumnName[] = ['limit', 'burst', 'cost'];

/** A table has these only if some plan of the tenant uses them. */
export const OPTIONAL_COLUMNS = ['per', 'unit', 'alertAt'] as const;
const USUAL_COLUMNS = COLUMN_NAMES.filter((name) => !(OPTIONAL_COLUMNS as readonly string[]).includes(name));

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
