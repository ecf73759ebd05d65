import type { Counts } from '#libs/usage';
import { fromEpochMs, numbers, texts } from '../../platform/database/columns.js';
import type { Queries } from '../../platform/database/database.js';
import { Prisma } from '../../platform/database/generated/client.js';

/** With more keys than this at once, their counts say when they were last used, until retention merges those. */
const MAX_KEYS_TOUCHED = 500;

/**
 * `uses` has a tenant, a key's id and a time. A key that a write is changing is skipped: waiting for it could hold up
 * everyone's usage, or deadlock.
 */
export const touchSql = (uses: Prisma.Sql) => Prisma.sql`
  UPDATE "ApiKey" SET "lastUsedAt" = used.at
  FROM (${uses}) AS used(tenant, id, at),
    LATERAL (
      SELECT "tenantId", "consumerApiKeyId" FROM "ApiKey"
      WHERE "tenantId" = used.tenant AND "consumerApiKeyId" = used.id AND coalesce("lastUsedAt", '-infinity') < used.at
      FOR NO KEY UPDATE SKIP LOCKED
    ) AS stale
  WHERE "ApiKey"."tenantId" = stale."tenantId" AND "ApiKey"."consumerApiKeyId" = stale."consumerApiKeyId"`;

export async function touchKeys(db: Queries, counts: Counts[]): Promise<void> {
  const latest = new Map<string, Counts>();
  for (const row of counts) {
    if (row.lastAt > (latest.get(row.consumerApiKeyId)?.lastAt ?? 0)) latest.set(row.consumerApiKeyId, row);
  }
  latest.delete('');
  if (latest.size === 0 || latest.size > MAX_KEYS_TOUCHED) return;
  const rows = [...latest.values()];
  const columns = [
    texts(rows, (row) => row.tenantId),
    texts(rows, (row) => row.consumerApiKeyId),
    numbers(rows, (row) => row.lastAt),
  ];
  await db.$executeRaw(
    touchSql(
      Prisma.sql`SELECT tenant, id, ${fromEpochMs(Prisma.sql`at`)} FROM unnest(${Prisma.join(columns)}) AS given(tenant, id, at)`,
    ),
  );
}
