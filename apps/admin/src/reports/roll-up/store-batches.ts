import { MINUTE } from '#libs/policy';
import type { Batch, Counts, SampledCall } from '#libs/usage';
import { chunksOf } from '../../platform/database/chunks.js';
import type { Queries } from '../../platform/database/database.js';
import { Prisma } from '../../platform/database/generated/client.js';
import { toIso } from '../spans.js';
import { fromEpochMs, numbers, texts } from '../../platform/database/columns.js';
import { storeCounts } from './count-rows.js';
import { ofLiveTenants } from './live-tenants.js';

/** With more keys than this in one round, each one's `lastUsedAt` is written once a minute. */
const MAX_KEYS_TOUCHED_EACH_ROUND = 1000;

/** Adds the batches that have not been counted yet. Call it in a transaction that holds the roll-up's lock. */
export async function storeBatches(
  db: Queries,
  batches: Batch[],
  { keepHistory }: { keepHistory: boolean },
): Promise<{ counted: number; lost: number }> {
  const { fresh, lost } = await advanceRecorders(db, batches);
  const allCounts = fresh.flatMap((batch) => batch.counts);
  const allHistory = keepHistory ? fresh.flatMap((batch) => batch.history) : [];
  const counts = await ofLiveTenants(db, allCounts, (row) => row.lastAt);

  await storeCounts(db, counts);
  await storeHistory(db, await ofLiveTenants(db, allHistory, (call) => call.at));
  await touchKeys(db, counts);
  return { counted: counts.reduce((sum, row) => sum + row.admitted + row.refused, 0), lost };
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

/** A key that a write is changing is skipped: waiting for it could hold up everyone's usage, or deadlock. */
async function touchKeys(db: Queries, counts: Counts[]): Promise<void> {
  const latest = new Map<string, Counts>();
  for (const row of counts) {
    if (row.lastAt > (latest.get(row.consumerApiKeyId)?.lastAt ?? 0)) latest.set(row.consumerApiKeyId, row);
  }
  latest.delete('');
  const toleranceMs = latest.size > MAX_KEYS_TOUCHED_EACH_ROUND ? MINUTE : 0;
  for (const rows of chunksOf([...latest.values()])) {
    const columns = [
      texts(rows, (row) => row.tenantId),
      texts(rows, (row) => row.consumerApiKeyId),
      numbers(rows, (row) => row.lastAt),
    ];
    await db.$executeRaw`
      UPDATE "ApiKey" SET "lastUsedAt" = ${fromEpochMs(Prisma.sql`used.at`)}
      FROM unnest(${Prisma.join(columns)}) AS used(tenant, id, at),
        LATERAL (
          SELECT "tenantId", "consumerApiKeyId" FROM "ApiKey"
          WHERE "tenantId" = used.tenant AND "consumerApiKeyId" = used.id
            AND coalesce("lastUsedAt", '-infinity') < ${fromEpochMs(Prisma.sql`(used.at - ${toleranceMs})`)}
          FOR NO KEY UPDATE SKIP LOCKED
        ) AS stale
      WHERE "ApiKey"."tenantId" = stale."tenantId" AND "ApiKey"."consumerApiKeyId" = stale."consumerApiKeyId"`;
  }
}
