import type { Queries } from '../database/database.js';
import { Prisma } from '../database/generated/client.js';
import { type PageQuery, rowsToFetch, toCursor } from './paging.js';

/** A page ends with the row that takes it past this. */
const MAX_PAGE_BYTES = 2 * 2 ** 20;

/** A table whose rows can be large. Only names from the source code go into the statement. */
interface Sized {
  table: Prisma.ModelName;
  idColumn: string;
  largeColumns: readonly string[];
  /** Undefined where ids are unique across tenants. */
  tenantId?: string;
}

/** Measures one row after another, so those past the bound are never unpacked. */
async function countFitting(db: Queries, { table, idColumn, largeColumns, tenantId }: Sized, ids: (string | bigint)[]) {
  const size = Prisma.raw(largeColumns.map((column) => `coalesce(octet_length("${column}"::text), 0)`).join(' + '));
  const id = Prisma.sql`(${ids.map(String)}::text[])[count + 1]::${Prisma.raw(typeof ids[0] === 'bigint' ? 'bigint' : 'text')}`;
  const own = tenantId === undefined ? Prisma.empty : Prisma.sql`AND "tenantId" = ${tenantId}`;
  const [{ count }] = await db.$queryRaw<[{ count: number }]>`
    WITH RECURSIVE walk(count, bytes) AS (
      SELECT 0, 0
      UNION ALL
      SELECT count + 1, bytes + coalesce((SELECT ${size} FROM ${Prisma.raw(`"${table}"`)} WHERE ${Prisma.raw(`"${idColumn}"`)} = ${id} ${own}), 0)
      FROM walk WHERE count < ${ids.length}::int AND bytes < ${MAX_PAGE_BYTES}::int)
    SELECT max(count) AS count FROM walk`;
  return count;
}

/** Of the ids that `rowsToFetch` asked for, those that fit a page, and the fields that say how to get the rest. */
export async function sizedPage<Id extends string | bigint>(db: Queries, sized: Sized, found: Id[], query: PageQuery) {
  const asked = found.slice(0, rowsToFetch(query) - 1);
  const ids = asked.length > 1 ? asked.slice(0, await countFitting(db, sized, asked)) : asked;
  const nextCursor = found.length > ids.length ? toCursor(String(ids.at(-1))) : null;
  return { ids, rest: { nextCursor, ...(ids.length < asked.length && { truncated: true }) } };
}
