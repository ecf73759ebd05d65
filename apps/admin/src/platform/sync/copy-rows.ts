import { hash } from 'node:crypto';
import { type CounterCopy, parseCounterKey } from '#libs/limiter';
import { bytes, fromEpochMs, numbers, texts } from '../database/columns.js';
import type { Queries } from '../database/database.js';
import { Prisma } from '../database/generated/client.js';

const ROWS_PER_PAGE = 2000;

const idOf = (name: string) => hash('sha256', name, 'buffer');

/** Makes the rows of these names match Redis: a name without a copy has been reset, moved, or has run out. */
export async function storeCopies(db: Queries, names: string[], copies: CounterCopy[]): Promise<void> {
  const found = new Set(copies.map((copy) => copy.name));
  const gone = names.filter((name) => !found.has(name));
  const columns = [
    bytes(copies, (copy) => idOf(copy.name)),
    texts(copies, (copy) => parseCounterKey(copy.name)!.tenantId),
    texts(copies, (copy) => copy.name),
    bytes(copies, (copy) => copy.value),
    numbers(copies, (copy) => copy.expiresAt),
  ];
  const tenantIds = [...new Set(names.map((name) => parseCounterKey(name)!.tenantId))];
  // A tenant that is being deleted is left out rather than waited for.
  await db.$executeRaw`
    WITH live AS (SELECT "tenantId" FROM "Tenant" WHERE "tenantId" = ANY(${tenantIds}) FOR KEY SHARE SKIP LOCKED),
    removed AS (DELETE FROM "CounterCopy" WHERE id = ANY(${bytes(gone, idOf)}) AND "tenantId" IN (SELECT * FROM live))
    INSERT INTO "CounterCopy" (id, "tenantId", name, value, "expiresAt")
    SELECT id, "tenantId", name, value, ${fromEpochMs(Prisma.sql`expiry`)}
    FROM unnest(${Prisma.join(columns)}) AS copy(id, "tenantId", name, value, expiry) JOIN live USING ("tenantId")
    ON CONFLICT (id) DO UPDATE SET value = excluded.value, "expiresAt" = excluded."expiresAt"
    WHERE "CounterCopy".value <> excluded.value`;
}

/** Every copy, a page at a time. Values travel as text, which Prisma reads several times faster than bytes. */
export async function* readCopies(db: Queries): AsyncGenerator<CounterCopy[]> {
  for (let after = ''; ;) {
    const rows = await db.$queryRaw<{ name: string; value: string; expiresAt: number }[]>`
      SELECT name, encode(value, 'hex') AS value, (extract(epoch FROM "expiresAt") * 1000)::float8 AS "expiresAt"
      FROM "CounterCopy" WHERE id > decode(${after}, 'hex') ORDER BY id LIMIT ${ROWS_PER_PAGE}`;
    yield rows.map(({ name, value, expiresAt }) => ({
      name,
      value: Buffer.from(value, 'hex'),
      expiresAt: Math.round(expiresAt),
    }));
    if (rows.length < ROWS_PER_PAGE) return;
    after = idOf(rows.at(-1)!.name).toString('hex');
  }
}
