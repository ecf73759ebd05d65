import { pace } from '#libs/pacing';
import { type Batch, BillSums, type Counts, CountSums, type SampledCall, visitCounts } from '#libs/usage';
import { addBillingNote, noteRedisLoss } from '../../platform/database/billing-notes.js';
import { chunksOf } from '../../platform/database/chunks.js';
import type { Queries } from '../../platform/database/database.js';
import type { UsageRecorder } from '../../platform/database/generated/client.js';
import { keepPending } from '../credits/pending-draws.js';
import { toIso } from '../spans.js';
import { storeBills, storeCounts } from './count-rows.js';
import { ofLiveTenants } from './live-tenants.js';
import { touchKeys } from './last-use.js';
import { followLongCalls } from './open-calls.js';
import { Parking } from './parking.js';
import type { Rows } from './rows.js';

export interface Round {
  keepHistory: boolean;
  /** These two by Redis's clock. */
  now: number;
  countedUntil: number;
}

const countsOf = ({ counts }: Batch): Rows<Counts> => ({ forEach: (visit) => visitCounts(counts, visit) });

/** Adds counts to usage and to bills, or parks them. Resolves to the number of calls. Call it under the roll-up's lock. */
export async function storeRows(db: Queries, parts: Rows<Counts>[]): Promise<number> {
  const allCounts: Rows<Counts> = { forEach: (visit) => parts.forEach((part) => part.forEach(visit)) };
  const isLive = await ofLiveTenants(db, allCounts, (row) => row.lastAt);
  const [totals, byKey, bills] = [new CountSums(false), new CountSums(true), new BillSums()];
  const parking = await Parking.for(db, allCounts);
  for (const part of parts) {
    await pace();
    part.forEach((row) => {
      if (!isLive(row)) return;
      totals.add(row);
      if (parking.takes(row)) return;
      byKey.add(row);
      bills.add(row);
    });
  }
  await parking.store(db);
  await storeCounts(db, totals);
  await storeCounts(db, byKey);
  await storeBills(db, bills);
  await touchKeys(db, byKey.rows);
  return totals.rows.reduce((sum, row) => sum + row.admitted + row.refused, 0);
}

/** Adds the batches that have not been counted yet. Call it in a transaction that holds the roll-up's lock. */
export async function storeBatches(
  db: Queries,
  batches: Batch[],
  round: Round,
): Promise<{ counted: number; lost: number }> {
  const { keepHistory, now, countedUntil } = round;
  const { fresh, lost, forgotten } = await advanceRecorders(db, batches);
  const long = await followLongCalls(db, fresh, countedUntil, now);
  const counted = await storeRows(db, [...fresh.map(countsOf), long.counts]);
  await keepPending(db, [...fresh.flatMap((batch) => batch.draws), ...long.draws], countedUntil);
  for (const { tenantId, since } of fresh.flatMap((batch) => batch.losses))
    await addBillingNote(db, 'overage-lost', since, now, tenantId);
  for (const { recorderId, rollback } of fresh)
    if (rollback && !forgotten.has(recorderId)) await noteRedisLoss(db, rollback.from, rollback.to);
  const history = keepHistory ? fresh.flatMap((batch) => batch.history) : [];
  const isKept = await ofLiveTenants(db, history, (call) => call.at);
  await storeHistory(db, history.filter(isKept));
  return { counted, lost };
}

async function advanceRecorders(db: Queries, batches: Batch[]) {
  const ends: Record<string, number> = {};
  for (const { recorderId, sequence, calls } of batches)
    ends[recorderId] = Math.max(ends[recorderId] ?? 0, sequence + calls);
  // The SELECT sees the rows as they were before the INSERT.
  const known = await db.$queryRaw<UsageRecorder[]>`
    WITH advanced AS (
      INSERT INTO "UsageRecorder" AS stored ("recorderId", "nextSequence", "lastHeardAt")
      SELECT key, value::bigint, ${toIso(Date.now())}::timestamp FROM json_each_text(${JSON.stringify(ends)}::json)
      ON CONFLICT ("recorderId") DO UPDATE
      SET "nextSequence" = greatest(stored."nextSequence", excluded."nextSequence"), "lastHeardAt" = excluded."lastHeardAt"
      RETURNING "recorderId")
    SELECT * FROM "UsageRecorder" JOIN advanced USING ("recorderId")`;
  const nextSequences = new Map(known.map((recorder) => [recorder.recorderId, Number(recorder.nextSequence)]));
  const fresh: Batch[] = [];
  let lost = 0;
  for (const batch of batches) {
    const expected = nextSequences.get(batch.recorderId) ?? 0;
    if (batch.sequence < expected) continue;
    lost += batch.sequence - expected;
    nextSequences.set(batch.recorderId, batch.sequence + batch.calls);
    fresh.push(batch);
  }
  // Redis has lost nothing where the roll-up itself removed a recorder that it took for dead.
  const forgotten = new Set(known.filter((one) => one.heartbeatAt && !one.countedUntil).map((one) => one.recorderId));
  return { fresh, lost, forgotten };
}

async function storeHistory(db: Queries, history: SampledCall[]): Promise<void> {
  for (const calls of chunksOf(history.toSorted((a, b) => a.at - b.at))) {
    const rows = calls.map((call) => ({ ...call, at: toIso(call.at), refused: call.outcome === 'refused' }));
    await db.$executeRaw`
      INSERT INTO "ApiCall" ("tenantId", at, "consumerApiKeyId", "issuerId", subject, "customerId", "rateLimitId", endpoint, operation, method, path,
        status, refused, rule, "shadowRule", reason, cost, "durationMs", "requestId", represents)
      SELECT "tenantId", at, "consumerApiKeyId", "issuerId", subject, "customerId", "rateLimitId", endpoint, operation, method, path,
        status, refused, rule, "shadowRule", reason, cost, "durationMs", "requestId", represents
      FROM json_populate_recordset(NULL::"ApiCall", ${JSON.stringify(rows)}::json)`;
  }
}
