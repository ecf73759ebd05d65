import type { Queries } from '../../platform/database/database.js';
import { findInChunks } from '../../platform/database/chunks.js';
import type { Rows } from './rows.js';

interface Use {
  tenantId: string;
  consumerApiKeyId: string | null;
}

/**
 * A filter that leaves out the usage of deleted tenants, also where a new tenant has taken the id. The others cannot be
 * deleted until the transaction ends. One that is being deleted right now is left out rather than waited for.
 */
export async function ofLiveTenants<Row extends Use>(db: Queries, rows: Rows<Row>, timeOf: (row: Row) => number) {
  const earliest = new Map<string, number>();
  rows.forEach((row) => {
    if (timeOf(row) < (earliest.get(row.tenantId) ?? Infinity)) earliest.set(row.tenantId, timeOf(row));
  });
  if (earliest.size === 0) return () => false;
  const tenants = await db.$queryRaw<{ tenantId: string; createdAt: Date }[]>`
    SELECT "tenantId", "createdAt" FROM "Tenant" WHERE "tenantId" = ANY(${[...earliest.keys()]}) FOR KEY SHARE SKIP LOCKED`;
  const createdAt = new Map(tenants.map((tenant) => [tenant.tenantId, tenant.createdAt.getTime()]));
  const predatesTenant = (row: Row) => timeOf(row) < (createdAt.get(row.tenantId) ?? -Infinity);

  // A clock that runs behind also makes a call look older than its tenant. Its key tells the two cases apart.
  const isInDoubt = [...createdAt].some(([tenantId, time]) => earliest.get(tenantId)! < time);
  const doubtfulKeys: string[] = [];
  if (isInDoubt)
    rows.forEach((row) => {
      if (row.consumerApiKeyId && predatesTenant(row)) doubtfulKeys.push(row.consumerApiKeyId);
    });
  const keys = await findInChunks(doubtfulKeys, (ids) =>
    db.apiKey.findMany({
      where: { tenantId: { in: [...createdAt.keys()] }, consumerApiKeyId: { in: ids } },
      select: { consumerApiKeyId: true },
    }),
  );
  const liveKeys = new Set<string | null>(keys.map((key) => key.consumerApiKeyId));
  return (row: Row) => createdAt.has(row.tenantId) && (!predatesTenant(row) || liveKeys.has(row.consumerApiKeyId));
}
