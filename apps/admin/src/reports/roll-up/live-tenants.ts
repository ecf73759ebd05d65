import type { Queries } from '../../platform/database/database.js';
import { findInChunks } from '../../platform/database/chunks.js';

interface Use {
  tenantId: string;
  consumerApiKeyId: string | null;
}

/**
 * Leaves out the usage of deleted tenants, also where a new tenant has taken the id. The others cannot be deleted
 * until the transaction ends. One that is being deleted right now is left out rather than waited for.
 */
export async function ofLiveTenants<Row extends Use>(db: Queries, rows: Row[], timeOf: (row: Row) => number) {
  if (rows.length === 0) return rows;
  const tenants = await db.$queryRaw<{ tenantId: string; createdAt: Date }[]>`
    SELECT "tenantId", "createdAt" FROM "Tenant" WHERE "tenantId" = ANY(${[...new Set(rows.map((row) => row.tenantId))]})
    FOR KEY SHARE SKIP LOCKED`;
  const createdAt = new Map(tenants.map((tenant) => [tenant.tenantId, tenant.createdAt.getTime()]));
  if (rows.every((row) => timeOf(row) >= (createdAt.get(row.tenantId) ?? Infinity))) return rows;
  const known = rows.filter((row) => createdAt.has(row.tenantId));
  const predatesTenant = (row: Row) => timeOf(row) < createdAt.get(row.tenantId)!;

  // A clock that runs behind also makes a call look older than its tenant. Its key tells the two cases apart.
  const doubtfulKeys = known.filter(predatesTenant).flatMap((row) => row.consumerApiKeyId || []);
  const keys = await findInChunks(doubtfulKeys, (ids) =>
    db.apiKey.findMany({
      where: { tenantId: { in: [...createdAt.keys()] }, consumerApiKeyId: { in: ids } },
      select: { consumerApiKeyId: true },
    }),
  );
  const liveKeys = new Set<string | null>(keys.map((key) => key.consumerApiKeyId));
  return known.filter((row) => !predatesTenant(row) || liveKeys.has(row.consumerApiKeyId));
}
