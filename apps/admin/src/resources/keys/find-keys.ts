import { hashSecret } from '#libs/catalog';
import type { Queries } from '../../platform/database/database.js';
import { Prisma } from '../../platform/database/generated/client.js';
import { escapeLike, readCursor, rowsToFetch } from '../../platform/http/paging.js';
import type { KeyQuery } from './keys.schemas.js';

/** Spelled exactly as in the index `ApiKey_search_idx`, which Prisma cannot describe. */
const SEARCHED = Prisma.sql`("consumerApiKeyId" || chr(10) || coalesce(name, '') || chr(10) || "secretPrefix")`;

/** `holderId` is the key whose secret `q` is. */
export function keyIdsSql(tenantId: string, query: KeyQuery, holderId?: string): Prisma.Sql {
  const { customerId, rateLimitId, enabled, cursor, q } = query;
  const conditions = [
    Prisma.sql`"tenantId" = ${tenantId}`,
    customerId && Prisma.sql`"customerId" = ${customerId}`,
    rateLimitId && Prisma.sql`"rateLimitId" = ${rateLimitId}`,
    enabled !== undefined && Prisma.sql`enabled = ${enabled}`,
    cursor && Prisma.sql`"consumerApiKeyId" > ${readCursor(cursor)}`,
    holderId && Prisma.sql`"consumerApiKeyId" = ${holderId}`,
    q && !holderId && Prisma.sql`${SEARCHED} ILIKE ${`%${escapeLike(q)}%`}`,
  ];
  return Prisma.sql`
    SELECT "consumerApiKeyId" AS id FROM "ApiKey" WHERE ${Prisma.join(conditions.filter(Boolean), ' AND ')}
    ORDER BY "consumerApiKeyId" LIMIT ${rowsToFetch(query)}`;
}

export async function findKeyIds(db: Queries, tenantId: string, query: KeyQuery): Promise<string[]> {
  const secret = query.q
    ? await db.keySecret.findFirst({ where: { tenantId, secretHash: hashSecret(query.q) } })
    : null;
  return (await db.$queryRaw<{ id: string }[]>(keyIdsSql(tenantId, query, secret?.consumerApiKeyId))).map(
    (row) => row.id,
  );
}
