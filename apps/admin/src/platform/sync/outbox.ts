import type { EntryName } from '#libs/catalog';
import type { Queries } from '../database/database.js';
import { Prisma } from '../database/generated/client.js';

/**
 * Resolves to a mark: once the tenant has no row up to it left, this write and all of the tenant's earlier ones are published.
 * So a retry that changes nothing is not called applied while the first attempt is still pending.
 */
export async function enqueue(db: Queries, tenantId: string, names: EntryName[]): Promise<bigint> {
  await db.$executeRaw`
    INSERT INTO "Outbox" ("tenantId", "entryName", "createdAt")
    SELECT ${tenantId}, unnest(${names}::text[]), clock_timestamp() AT TIME ZONE 'UTC'`;
  const [row] = await db.$queryRaw<[{ mark: bigint }]>`SELECT coalesce(max(id), 0) AS mark FROM "Outbox"`;
  return row.mark;
}

/** The version that was last published (0 before the first), and the oldest row of the tenant, or of any, at one instant. */
export async function readProgress(
  db: Queries,
  tenantId?: string,
): Promise<{ version: number; firstWaiting: bigint | null }> {
  const own = tenantId === undefined ? Prisma.empty : Prisma.sql`WHERE "tenantId" = ${tenantId}`;
  const [row] = await db.$queryRaw<[{ version: bigint | null; first: bigint | null }]>`
    SELECT (SELECT version FROM "CatalogState") AS version, (SELECT min(id) FROM "Outbox" ${own}) AS first`;
  return { version: Number(row.version ?? 0), firstWaiting: row.first };
}

export async function readBacklog(db: Queries): Promise<{ depth: number; lagSeconds: number }> {
  const [row] = await db.$queryRaw<[{ depth: number; lagSeconds: number }]>`
    SELECT count(*)::int AS depth,
      coalesce(extract(epoch FROM clock_timestamp() AT TIME ZONE 'UTC' - min("createdAt")), 0)::float8 AS "lagSeconds"
    FROM "Outbox"`;
  return row;
}

/**
 * Removes the oldest rows of every tenant in equal shares, so that one tenant's import delays no other's write. It finds them again
 * by `ctid`: Postgres mostly sees this table empty, and may then look for each id through the whole of the other index.
 */
export async function takeBatch(db: Queries, size: number): Promise<EntryName[]> {
  const rows = await db.$queryRaw<{ entryName: EntryName }[]>`
    WITH RECURSIVE waiting AS (
      SELECT min("tenantId") AS "tenantId" FROM "Outbox"
      UNION ALL
      SELECT (SELECT min("tenantId") FROM "Outbox" WHERE "tenantId" > waiting."tenantId") FROM waiting WHERE "tenantId" IS NOT NULL)
    DELETE FROM "Outbox" WHERE ctid = ANY(ARRAY(
      SELECT place FROM waiting, LATERAL (
        SELECT ctid AS place FROM "Outbox" WHERE "tenantId" = waiting."tenantId" ORDER BY "tenantId", id
        LIMIT (SELECT ceil(${size}::float8 / greatest(count("tenantId"), 1))::int FROM waiting)) own))
    RETURNING "entryName"`;
  return rows.map((row) => row.entryName);
}
