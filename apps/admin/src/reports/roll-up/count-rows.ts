import type { BillSums, Counts, CountSums } from '#libs/usage';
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
    unbilled = "UsageCount".unbilled + excluded.unbilled,
    "totalMs" = "UsageCount"."totalMs" + excluded."totalMs",
    "maxMs" = greatest("UsageCount"."maxMs", excluded."maxMs")`;

export const ADD_TO_EXISTING_UNITS = Prisma.sql`
  ON CONFLICT ("consumerApiKeyId", "tenantId", "startsAt", span, "byKey", "customerId", "rateLimitId", endpoint, rule, unit)
  DO UPDATE SET amount = "UsageUnit".amount + excluded.amount, estimated = "UsageUnit".estimated + excluded.estimated,
    overage = "UsageUnit".overage + excluded.overage`;

const NAMES = ['tenantId', 'consumerApiKeyId', 'customerId', 'rateLimitId', 'endpoint', 'rule'] as const;
const MEASURES = ['admitted', 'refused', 'shadowRefused', 'failed', 'cost', 'unbilled', 'totalMs', 'maxMs'] as const;
export const LABELS = Prisma.raw(NAMES.map((name) => `"${name}"`).join(', '));
const COLUMNS = Prisma.raw([...NAMES, ...MEASURES].map((name) => `"${name}"`).join(', '));

function inLockOrder(a: Counts, b: Counts): number {
  for (const name of NAMES) if (a[name] !== b[name]) return a[name] < b[name] ? -1 : 1;
  return a.startsAt - b.startsAt;
}

/** Several processes may add to the same rows. All take them in one order, so none waits for another in a circle. */
export async function storeCounts(db: Queries, { rows, byKey }: Pick<CountSums, 'rows' | 'byKey'>): Promise<void> {
  const sorted = rows.toSorted(inLockOrder);
  await addRows(db, sorted, { byKey });
  await addUnits(db, sorted, { byKey });
}

const BILL_MEASURES = ['admitted', 'refused', 'failed', 'amount', 'unbilled', 'estimated', 'overage'] as const;

export async function storeBills(db: Queries, { rows: allRows }: BillSums): Promise<void> {
  const measures = Prisma.raw(BILL_MEASURES.join(', '));
  const additions = Prisma.raw(BILL_MEASURES.map((name) => `${name} = stored.${name} + excluded.${name}`).join(', '));
  for (const rows of chunksOf(allRows)) {
    const columns = [
      ...(['tenantId', 'customerId', 'unit'] as const).map((name) => texts(rows, (row) => row[name])),
      ...(['billedAt', ...BILL_MEASURES] as const).map((name) => numbers(rows, (row) => row[name])),
    ];
    await db.$executeRaw`
      INSERT INTO "BillingUsage" AS stored ("tenantId", "customerId", unit, "billedAt", ${measures})
      SELECT tenant, customer, unit, ${fromEpochMs(Prisma.sql`at`)}, ${measures}
      FROM unnest(${Prisma.join(columns)}) AS given(tenant, customer, unit, at, ${measures})
      ON CONFLICT ("tenantId", "customerId", "billedAt", unit) DO UPDATE SET ${additions}`;
  }
}

/** Postgres keeps admin processes of 0.2.0 from counting usage, since they would leave it out of the bills. This says that it is none. */
export const DECLARE_KEEPS_BILLS = Prisma.sql`set_config('weir.keeps_bills', 'on', true)`;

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

async function addUnits(db: Queries, counts: Counts[], { byKey }: { byKey: boolean }): Promise<void> {
  const allUses = counts.flatMap((row) => row.units?.map((use) => ({ ...row, ...use })) ?? []);
  for (const uses of chunksOf(allUses)) {
    const columns = [
      ...[...NAMES, 'unit' as const].map((name) => texts(uses, (use) => use[name])),
      ...(['startsAt', 'amount', 'estimated', 'overage'] as const).map((name) => numbers(uses, (use) => use[name])),
    ];
    await db.$executeRaw`
      INSERT INTO "UsageUnit" ("byKey", span, "startsAt", ${LABELS}, unit, amount, estimated, overage)
      SELECT ${byKey}, 'minute', ${fromEpochMs(Prisma.sql`start`)}, ${LABELS}, unit, amount, estimated, overage
      FROM unnest(${Prisma.join(columns)}) AS uses(${LABELS}, unit, start, amount, estimated, overage)
      ${ADD_TO_EXISTING_UNITS}`;
  }
}
