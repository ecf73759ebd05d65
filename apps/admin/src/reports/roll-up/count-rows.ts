import { MINUTE } from '#libs/policy';
import type { Counts } from '#libs/usage';
import { chunksOf } from '../../platform/database/chunks.js';
import type { Queries } from '../../platform/database/database.js';
import { Prisma } from '../../platform/database/generated/client.js';
import { fromEpochMs, numbers, texts } from '../../platform/database/columns.js';

/** Ends an INSERT INTO "UsageCount". */
export const ADD_TO_EXISTING = Prisma.sql`
  ON CONFLICT ("consumerApiKeyId", "tenantId", "startsAt", span, "byKey", "customerId", "rateLimitId", endpoint, rule)
  DO UPDATE SET
    admitted = "UsageCount".admitted + excluded.admitted,
    refused = "UsageCount".refused + excluded.refused,
    "shadowRefused" = "UsageCount"."shadowRefused" + excluded."shadowRefused",
    failed = "UsageCount".failed + excluded.failed,
    cost = "UsageCount".cost + excluded.cost,
    "totalMs" = "UsageCount"."totalMs" + excluded."totalMs",
    "maxMs" = greatest("UsageCount"."maxMs", excluded."maxMs")`;

export const ADD_TO_EXISTING_UNITS = Prisma.sql`
  ON CONFLICT ("consumerApiKeyId", "tenantId", "startsAt", span, "customerId", "rateLimitId", endpoint, rule, unit)
  DO UPDATE SET amount = "UsageUnit".amount + excluded.amount, overage = "UsageUnit".overage + excluded.overage`;

const NAMES = ['tenantId', 'consumerApiKeyId', 'customerId', 'rateLimitId', 'endpoint', 'rule'] as const;
const MEASURES = ['admitted', 'refused', 'shadowRefused', 'failed', 'cost', 'totalMs', 'maxMs'] as const;
export const LABELS = Prisma.raw(NAMES.map((name) => `"${name}"`).join(', '));
const COLUMNS = Prisma.raw([...NAMES, ...MEASURES].map((name) => `"${name}"`).join(', '));

export async function storeCounts(db: Queries, counts: Counts[]): Promise<void> {
  const byKey = merge(counts, { byKey: true });
  await addRows(db, byKey, { byKey: true });
  await addRows(db, merge(byKey, { byKey: false }), { byKey: false });
  await addUnits(db, counts);
}

/** Each row once: Postgres refuses to update a row twice in one statement. */
function merge(allCounts: Counts[], { byKey }: { byKey: boolean }): Counts[] {
  const rows = new Map<string, Counts>();
  for (const counts of allCounts) {
    const consumerApiKeyId = byKey ? counts.consumerApiKeyId : '';
    const customerId = byKey ? counts.customerId : '';
    const { tenantId, rateLimitId, endpoint, rule } = counts;
    // No name holds NUL.
    const startsAt = byKey ? counts.startsAt : counts.startsAt - (counts.startsAt % MINUTE);
    const name = [startsAt, tenantId, consumerApiKeyId, customerId, rateLimitId, endpoint, rule].join('\0');
    const row = rows.get(name);
    if (row) addTo(row, counts);
    else rows.set(name, { ...counts, startsAt, consumerApiKeyId, customerId });
  }
  return [...rows.values()];
}

async function addRows(db: Queries, allRows: Counts[], { byKey }: { byKey: boolean }): Promise<void> {
  for (const rows of chunksOf(allRows)) {
    const columns = [
      numbers(rows, (row) => row.startsAt),
      ...NAMES.map((name) => texts(rows, (row) => row[name])),
      ...MEASURES.map((name) => numbers(rows, (row) => row[name])),
    ];
    await db.$executeRaw`
      INSERT INTO "UsageCount" ("byKey", span, "startsAt", ${COLUMNS})
      SELECT ${byKey}, 'minute', ${fromEpochMs(Prisma.sql`minute`)}, ${COLUMNS}
      FROM unnest(${Prisma.join(columns)}) AS counts(minute, ${COLUMNS})
      ${ADD_TO_EXISTING}`;
  }
}

async function addUnits(db: Queries, counts: Counts[]): Promise<void> {
  const allUses = counts.flatMap((row) => row.units?.map((use) => ({ ...row, ...use })) ?? []);
  for (const uses of chunksOf(allUses)) {
    const columns = [
      ...[...NAMES, 'unit' as const].map((name) => texts(uses, (use) => use[name])),
      ...(['startsAt', 'amount', 'overage'] as const).map((name) => numbers(uses, (use) => use[name])),
    ];
    await db.$executeRaw`
      INSERT INTO "UsageUnit" (span, "startsAt", ${LABELS}, unit, amount, overage)
      SELECT 'minute', ${fromEpochMs(Prisma.sql`start`)}, ${LABELS}, unit, sum(amount), sum(overage)
      FROM unnest(${Prisma.join(columns)}) AS uses(${LABELS}, unit, start, amount, overage)
      GROUP BY start, ${LABELS}, unit
      ${ADD_TO_EXISTING_UNITS}`;
  }
}

function addTo(row: Counts, counts: Counts): void {
  row.admitted += counts.admitted;
  row.refused += counts.refused;
  row.shadowRefused += counts.shadowRefused;
  row.failed += counts.failed;
  row.cost += counts.cost;
  row.totalMs += counts.totalMs;
  row.maxMs = Math.max(row.maxMs, counts.maxMs);
}
