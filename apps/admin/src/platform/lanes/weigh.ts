import type { Request } from 'express';
import type { Queries } from '../database/database.js';

/** A body up to this size is parsed and checked within some tens of milliseconds. */
const LIGHT_BODY_BYTES = 64 * 1024;
/** As Postgres stores them, which for long lists is compressed to a tenth or so. */
const LIGHT_STORED_BYTES = 16 * 1024;
const LIGHT_ROWS = 500;

/** Whether the body has to be left unread, for the heavy lane. One of unknown size is read up to the bound to find out. */
export function announcesHeavyBody({ headers }: Request): boolean {
  return (
    Number(headers['content-length']) > LIGHT_BODY_BYTES || (headers['content-encoding'] ?? 'identity') !== 'identity'
  );
}

/** Reads the body if it is light, and else a first part of it, leaving the rest in the request. */
export async function readStart(request: Request): Promise<{ start: Buffer; isWhole: boolean }> {
  const chunks: Buffer[] = [];
  let size = 0;
  if (announcesHeavyBody(request)) return { start: Buffer.alloc(0), isWhole: false };
  for await (const chunk of request.iterator({ destroyOnReturn: false }) as AsyncIterable<Buffer>) {
    chunks.push(chunk);
    if ((size += chunk.length) > LIGHT_BODY_BYTES) return { start: Buffer.concat(chunks), isWhole: false };
  }
  return { start: Buffer.concat(chunks), isWhole: true };
}

/** A few bytes of YAML aliases can stand for millions of values. */
export const mayExpand = (file: Buffer) =>
  /&[^\s]/.test(file.toString('latin1')) && file.includes('*') && !file.subarray(0, 2).equals(Buffer.from('PK'));

export async function isLargeTenant(
  db: Queries,
  tenantId: string,
  { withKeys }: { withKeys: boolean },
): Promise<boolean> {
  const [{ rows, bytes }] = await db.$queryRaw<[{ rows: number; bytes: number }]>`
    SELECT count(*)::int AS rows, coalesce(sum(bytes), 0)::int AS bytes FROM (
      SELECT pg_column_size(rules) AS bytes FROM "Plan" WHERE "tenantId" = ${tenantId}
      UNION ALL SELECT pg_column_size(endpoints) + coalesce(pg_column_size(operations), 0) FROM "Upstream" WHERE "tenantId" = ${tenantId}
      UNION ALL SELECT pg_column_size(overrides) + coalesce(pg_column_size(metadata), 0) FROM "Customer" WHERE "tenantId" = ${tenantId}
      UNION ALL SELECT 0 FROM "ApiKey" WHERE "tenantId" = ${tenantId} AND ${withKeys}
      LIMIT ${LIGHT_ROWS + 1}) parts`;
  return rows > LIGHT_ROWS || bytes > LIGHT_STORED_BYTES;
}
