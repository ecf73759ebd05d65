import type { EntryName } from '#libs/catalog';
import type { Queries } from '../database/database.js';

/**
 * Resolves to a mark: once no row up to it is left, this write and all of the tenant's earlier ones are published.
 * So a retry that changes nothing is not called applied while the first attempt is still pending.
 */
export async function enqueue(db: Queries, tenantId: string, names: EntryName[]): Promise<bigint> {
  await db.$executeRaw`
    INSERT INTO "Outbox" ("tenantId", "entryName", "createdAt")
    SELECT ${tenantId}, unnest(${names}::text[]), clock_timestamp() AT TIME ZONE 'UTC'`;
  const [row] = await db.$queryRaw<[{ mark: bigint }]>`SELECT coalesce(max(id), 0) AS mark FROM "Outbox"`;
  return row.mark;
}

/** The version that was last published (0 before the first), and the oldest row that waits, at one instant. */
export async function readProgress(db: Queries): Promise<{ version: number; firstWaiting: bigint | null }> {
  const [row] = await db.$queryRaw<[{ version: bigint | null; first: bigint | null }]>`
    SELECT (SELECT version FROM "CatalogState") AS version, (SELECT min(id) FROM "Outbox") AS first`;
  return { version: Number(row.version ?? 0), firstWaiting: row.first };
}

export async function readBacklog(db: Queries): Promise<{ depth: number; lagSeconds: number }> {
  const [row] = await db.$queryRaw<[{ depth: number; lagSeconds: number }]>`
    SELECT count(*)::int AS depth,
      coalesce(extract(epoch FROM clock_timestamp() AT TIME ZONE 'UTC' - min("createdAt")), 0)::float8 AS "lagSeconds"
    FROM "Outbox"`;
  return row;
}
