import { MINUTE } from '#libs/policy';
import type { Counts } from '#libs/usage';
import { chunksOf } from '../../platform/database/chunks.js';
import { fromEpochMs, numbers, texts } from '../../platform/database/columns.js';
import type { Queries } from '../../platform/database/database.js';
import { Prisma } from '../../platform/database/generated/client.js';

/** With more keys than this at once, each one's `lastUsedAt` is written once a minute. */
const MAX_KEYS_TOUCHED_EACH_ROUND = 1000;

/** A key that a write is changing is skipped: waiting for it could hold up everyone's usage, or deadlock. */
export async function touchKeys(db: Queries, counts: Counts[]): Promise<void> {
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
