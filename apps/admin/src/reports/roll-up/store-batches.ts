import { pace } from '#libs/pacing';
import { type Batch, CountSums, decodeCounts, type SampledCall } from '#libs/usage';
import { chunksOf } from '../../platform/database/chunks.js';
import type { Queries } from '../../platform/database/database.js';
import { toIso } from '../spans.js';
import { storeCounts } from './count-rows.js';
import { ofLiveTenants } from './live-tenants.js';
import { touchKeys } from './last-use.js';
import { Parking } from './parking.js';

/** Adds the batches that have not been counted yet. Call it in a transaction that holds the roll-up's lock. */
export async function storeBatches(
  db: Queries,
  batches: Batch[],
  { keepHistory }: { keepHistory: boolean },
): Promise<{ counted: number; lost: number }> {
  const { fresh, lost } = await advanceRecorders(db, batches);
  const allCounts = () => decodeCounts(...fresh.map((batch) => batch.counts));
  const isLive = await ofLiveTenants(db, allCounts, (row) => row.lastAt);
  const [totals, byKey, parking] = [new CountSums(false), new CountSums(true), await Parking.for(db, allCounts())];
  for (const batch of fresh) {
    await pace();
    for (const row of decodeCounts(batch.counts)) {
      if (!isLive(row)) continue;
      totals.add(row);
      if (!parking.takes(row)) byKey.add(row);
    }
  }
  await parking.store(db);
  await storeCounts(db, totals);
  await storeCounts(db, byKey);

  const history = keepHistory ? fresh.flatMap((batch) => batch.history) : [];
  const isKept = await ofLiveTenants(
    db,
    () => history,
    (call) => call.at,
  );
  await storeHistory(db, history.filter(isKept));
  await touchKeys(db, byKey.rows);
  return { counted: totals.rows.reduce((sum, row) => sum + row.admitted + row.refused, 0), lost };
}

async function advanceRecorders(db: Queries, batches: Batch[]) {
  const recorderIds = [...new Set(batches.map((batch) => batch.recorderId))];
  const known = await db.usageRecorder.findMany({ where: { recorderId: { in: recorderIds } } });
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
  await db.$executeRaw`
    INSERT INTO "UsageRecorder" ("recorderId", "nextSequence", "lastHeardAt")
    SELECT key, value::bigint, ${toIso(Date.now())}::timestamp
    FROM json_each_text(${JSON.stringify(Object.fromEntries(nextSequences))}::json)
    ON CONFLICT ("recorderId") DO UPDATE SET "nextSequence" = excluded."nextSequence", "lastHeardAt" = excluded."lastHeardAt"`;
  return { fresh, lost };
}

async function storeHistory(db: Queries, history: SampledCall[]): Promise<void> {
  for (const calls of chunksOf(history.toSorted((a, b) => a.at - b.at))) {
    const rows = calls.map((call) => ({ ...call, at: toIso(call.at), refused: call.outcome === 'refused' }));
    await db.$executeRaw`
      INSERT INTO "ApiCall" ("tenantId", at, "consumerApiKeyId", "issuerId", subject, "customerId", "rateLimitId", endpoint, method, path,
        status, refused, rule, "shadowRule", reason, cost, "durationMs", "requestId", represents)
      SELECT "tenantId", at, "consumerApiKeyId", "issuerId", subject, "customerId", "rateLimitId", endpoint, method, path,
        status, refused, rule, "shadowRule", reason, cost, "durationMs", "requestId", represents
      FROM json_populate_recordset(NULL::"ApiCall", ${JSON.stringify(rows)}::json)`;
  }
}
