import { REQUEST_UNIT } from '#libs/policy';
import { ISSUER_MARK, OPERATION_MARK } from '#libs/usage';
import { Prisma } from '../../platform/database/generated/client.js';
import { sqlTime } from '../spans.js';
import type { ReportRange } from './report-range.js';
import { type Group, GROUP_FIELDS, type TopQuery, type UsageQuery } from './usage.schemas.js';

export interface ReportPlan extends ReportRange {
  tenantId: string;
  groups: Group[];
  filters: Pick<UsageQuery, (typeof GROUP_FIELDS)[Group]>;
  /** Stand in for the two tables, for a reader who may see only part of them. */
  sources?: { counts: Prisma.Sql; units: Prisma.Sql };
  /** The only keys or customers that can be in the report. */
  within?: { field: 'consumerApiKeyId' | 'customerId'; ids: string[] };
  ranking?: { by: NonNullable<TopQuery['by']>; unit?: string; limit: number };
}

// Only names from the source code are spliced into statements.
const { sql, raw, join, empty } = Prisma;
const column = (name: string) => raw(`"${name}"`);

const HOLDER = column('consumerApiKeyId');
const IS_ISSUER = sql`starts_with(${HOLDER}, ${ISSUER_MARK})`;

const partOfEndpoint = (at: 1 | 2) => raw(`split_part(endpoint, chr(${OPERATION_MARK.charCodeAt(0)}), ${at})`);
/** The two things that the column `endpoint` holds. */
export const [ENDPOINT_SQL, OPERATION_SQL] = [partOfEndpoint(1), partOfEndpoint(2)];

const storedColumn = (group: Group) =>
  group === 'issuer' ? HOLDER : column(group === 'operation' ? 'endpoint' : GROUP_FIELDS[group]);

/** Keys and issuers share a column, and so do endpoints and operations. */
function valueOf(group: Group): Prisma.Sql {
  if (group === 'endpoint' || group === 'operation')
    return sql`nullif(${group === 'endpoint' ? ENDPOINT_SQL : OPERATION_SQL}, '')`;
  if (group === 'key') return sql`CASE WHEN NOT ${IS_ISSUER} THEN nullif(${HOLDER}, '') END`;
  if (group === 'issuer') return sql`CASE WHEN ${IS_ISSUER} THEN split_part(${HOLDER}, '/', 2) END`;
  return sql`nullif(${column(GROUP_FIELDS[group])}, '')`;
}

const NAMED_GROUPS: Partial<Record<Group, { table: string; field: string }>> = {
  key: { table: 'ApiKey', field: 'keyName' },
  customer: { table: 'Customer', field: 'customerName' },
};

/** A row's fields before its measures, in order. */
export const labelFields = (groups: Group[]) => [
  'time',
  ...groups.flatMap((group) => [GROUP_FIELDS[group], NAMED_GROUPS[group]?.field ?? []].flat()),
];

export const MEASURES_SQL = sql`
  coalesce(sum(admitted + refused), 0)::float8 AS requests,
  coalesce(sum(admitted), 0)::float8 AS admitted,
  coalesce(sum(refused), 0)::float8 AS refused,
  coalesce(sum("shadowRefused"), 0)::float8 AS "shadowRefused",
  coalesce(sum(failed), 0)::float8 AS failed,
  coalesce(sum(cost), 0) AS cost,
  coalesce(sum(cost - unbilled), 0) AS billable,
  round(sum("totalMs") / nullif(sum(admitted), 0) * 100) / 100 AS "averageResponseTimeMs",
  round(max("maxMs") FILTER (WHERE admitted > 0) * 100) / 100 AS "maxResponseTimeMs"`;

/** Money, whose unit is in capitals, is stored in millionths. */
const shown = (amount: string) => raw(`${amount} / CASE WHEN ascii(unit) BETWEEN 65 AND 90 THEN 1000000 ELSE 1 END`);

/** Sums rows that have a `unit`, its `amount`, the `estimated` part and its `overage`, each unit once. */
export const UNITS_SQL = sql`
  json_object_agg(unit, ${shown('amount')} ORDER BY unit) FILTER (WHERE unit <> ${REQUEST_UNIT}) AS units,
  json_object_agg(unit, ${shown('estimated')} ORDER BY unit) FILTER (WHERE estimated <> 0) AS "estimatedUnits",
  round(sum(${shown('overage')})::numeric, 6)::float8 AS overage,
  json_object_agg(unit, ${shown('overage')} ORDER BY unit) FILTER (WHERE overage > 0) AS "overageByUnit"`;

/** Those columns of `used`, where there may be none. */
export const UNITS_OR_NONE = sql`
  coalesce(used.units, '{}') AS units, coalesce(used."estimatedUnits", '{}') AS "estimatedUnits",
  coalesce(used.overage, 0) AS overage,
  coalesce(used."overageByUnit", '{}') AS "overageByUnit"`;

export function needsRowsByKey(plan: ReportPlan, groups: Group[]): boolean {
  const { consumerApiKeyId, issuerId, customerId } = plan.filters;
  const isNarrowed = Boolean(plan.sources ?? consumerApiKeyId ?? issuerId ?? customerId);
  return isNarrowed || groups.some((group) => group === 'issuer' || group in NAMED_GROUPS);
}

const rowsFor = (plan: ReportPlan, groups: Group[]) =>
  sql`"byKey" = ${needsRowsByKey(plan, groups)} AND ${conditionsOf(plan)}`;
const countsIn = (plan: ReportPlan, groups: Group[]) =>
  sql`FROM ${plan.sources?.counts ?? sql`"UsageCount"`} WHERE ${rowsFor(plan, groups)}`;

/** `labels` are expressions with the names `names`. */
function unitsIn(plan: ReportPlan, groups: Group[], labels: Prisma.Sql[], names: Prisma.Sql[]): Prisma.Sql {
  const positions = raw([...labels, 'unit'].map((_, at) => at + 1).join(', '));
  return sql`(
    SELECT ${join([...names, UNITS_SQL])}
    FROM (
      SELECT ${join([...labels, sql`unit`])}, sum(amount) AS amount, sum(estimated) AS estimated, sum(overage) AS overage
      FROM ${plan.sources?.units ?? sql`"UsageUnit"`} WHERE ${rowsFor(plan, groups)} GROUP BY ${positions}) AS each
    ${names.length > 0 ? sql`GROUP BY ${join(names)}` : empty}) AS used`;
}

function filterOn(field: keyof ReportPlan['filters'], value: string): Prisma.Sql {
  if (field === 'issuerId') return sql`${HOLDER} = ${ISSUER_MARK + value}`;
  if (field === 'operation') return sql`lower(${OPERATION_SQL}) = lower(${value})`;
  return sql`${field === 'endpoint' ? ENDPOINT_SQL : column(field)} = ${value}`;
}

function conditionsOf({ tenantId, from, to, filters, within }: ReportPlan): Prisma.Sql {
  const given = Object.values(GROUP_FIELDS).filter((field) => filters[field] !== undefined);
  const conditions = [
    // Naming every span lets the index serve the range that follows it.
    sql`"tenantId" = ${tenantId} AND span IN ('minute', 'hour', 'day')`,
    sql`"startsAt" >= ${sqlTime(from)} AND "startsAt" < ${sqlTime(to)}`,
    ...(within ? [sql`${column(within.field)} = ANY(${within.ids}::text[])`] : []),
    ...given.map((field) => filterOn(field, filters[field]!)),
  ];
  return join(conditions, ' AND ');
}

/** Read from the rows that `groups` would be. */
export const totalsSql = (plan: ReportPlan, groups: Group[]) => sql`
  SELECT report.*, ${UNITS_OR_NONE} FROM (SELECT ${MEASURES_SQL} ${countsIn(plan, groups)}) AS report, ${unitsIn(plan, groups, [], [])}`;

/** The groups at the top of a ranking of refusals or overage. Indexes of just the rows that have any find them. */
export function leadersSql(plan: ReportPlan): Prisma.Sql | undefined {
  const { groups, ranking } = plan;
  if (!ranking || !['refused', 'shadowRefused', 'overage'].includes(ranking.by)) return undefined;
  const by = column(ranking.by);
  const fields = groups.map((group) => column(GROUP_FIELDS[group]));
  const stored = groups.map(storedColumn);
  return sql`
    SELECT * FROM (
      SELECT ${join(groups.map((group, at) => sql`${valueOf(group)} AS ${fields[at]}`))}, sum(part) AS rank FROM (
        SELECT ${join([...new Map(stored.map((name) => [name.sql, name])).values()])}, sum(${ranking.by === 'overage' ? shown('overage') : by}) AS part
        FROM ${column(ranking.by === 'overage' ? 'UsageUnit' : 'UsageCount')}
        WHERE "byKey" AND ${by} > 0 AND ${conditionsOf(plan)} GROUP BY ${join(stored)}) AS holder
      GROUP BY ${raw(groups.map((_, at) => at + 1).join())}) AS leader
    ORDER BY rank DESC, ${join(fields)} LIMIT ${ranking.limit}`;
}

function rankOf({ by, unit }: NonNullable<ReportPlan['ranking']>): Prisma.Sql {
  if (unit) return sql`(used.units ->> ${unit}::text)::float8`;
  return by === 'overage' ? sql`used.overage` : sql`report.${column(by)}`;
}

export function rowsSql(plan: ReportPlan): Prisma.Sql {
  const { tenantId, groups, interval, ranking } = plan;
  const time = interval === 'total' ? sqlTime(plan.from) : sql`date_trunc(${interval}, "startsAt")`;
  const fields = groups.map((group) => column(GROUP_FIELDS[group]));
  const labels = [sql`${time} AS time`, ...groups.map((group, at) => sql`${valueOf(group)} AS ${fields[at]}`)];
  const positions = raw(labels.map((_, at) => at + 1).join(', '));
  const rank = ranking && rankOf(ranking);
  const order = join([rank ? sql`${rank} DESC` : sql`report.time`, ...fields.map((field) => sql`report.${field}`)]);
  const matches = [
    sql`used.time = report.time`,
    ...fields.map((field) => sql`coalesce(used.${field}, '') = coalesce(report.${field}, '')`),
  ];
  const names = groups.flatMap((group) => {
    const named = NAMED_GROUPS[group];
    if (!named) return [];
    const id = column(GROUP_FIELDS[group]);
    return sql`(SELECT name FROM ${column(named.table)} WHERE "tenantId" = ${tenantId} AND ${id} = report.${id})
      AS ${column(named.field)}`;
  });
  return sql`
    SELECT ${join([sql`report.*`, UNITS_OR_NONE, ...names])}
    FROM (SELECT ${join(labels)}, ${MEASURES_SQL} ${countsIn(plan, groups)} GROUP BY ${positions}) AS report
    LEFT JOIN ${unitsIn(plan, groups, labels, [sql`time`, ...fields])} ON ${join(matches, ' AND ')}
    ${rank ? sql`WHERE ${rank} > 0` : empty}
    ORDER BY ${order}
    ${ranking ? sql`LIMIT ${ranking.limit}` : empty}`;
}

/** A ranking's totals and rows from one reading, for a few holders' rows: those lie a page apart, and finding them is the cost. */
export function narrowRankingSql(plan: ReportPlan): Prisma.Sql {
  const once = { ...plan, sources: { counts: sql`found`, units: plan.sources?.units ?? sql`"UsageUnit"` } };
  return sql`
    WITH found AS MATERIALIZED (SELECT * ${countsIn(plan, [])})
    SELECT (SELECT to_json(totals) FROM (${totalsSql(once, [])}) AS totals) AS totals,
      (SELECT coalesce(json_agg(ranked), '[]') FROM (${rowsSql(once)}) AS ranked) AS rows`;
}
