import type { Queries } from '../../platform/database/database.js';
import type { ApiKey } from '../../platform/database/generated/client.js';

/** Under heavy traffic `lastUsedAt` is written only hours later. Until then a key's latest count has it, to the minute. */
export async function withLastUse<Key extends ApiKey>(db: Queries, tenantId: string, keys: Key[]): Promise<Key[]> {
  const latest = await db.$queryRaw<{ id: string; at: Date }[]>`
    SELECT id, at FROM unnest(${keys.map((key) => key.consumerApiKeyId)}::text[]) AS id, LATERAL (
      SELECT "startsAt" AS at FROM "UsageCount" WHERE "consumerApiKeyId" = id AND "tenantId" = ${tenantId}
      ORDER BY "startsAt" DESC LIMIT 1) AS latest`;
  const times = new Map(latest.map(({ id, at }) => [id, at]));
  return keys.map((key) => {
    const at = times.get(key.consumerApiKeyId);
    if (!at || (key.lastUsedAt && key.lastUsedAt >= at)) return key;
    return { ...key, lastUsedAt: at > key.createdAt ? at : key.createdAt };
  });
}
