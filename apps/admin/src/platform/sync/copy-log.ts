import { type CounterCopy, encodeCopies, latestCopies, tenantOfCounter } from '#libs/limiter';
import { chunksOf, pace, shardOf } from '#libs/pacing';
import { DAY, groupBy } from '#libs/policy';
import { withBlobs } from '../database/blobs.js';
import { numbers, texts } from '../database/columns.js';
import type { Queries } from '../database/database.js';
import { Prisma } from '../database/generated/client.js';

// Copies are appended, many to a row, which costs far less than updating a row for each. A counter's copies are
// always in one bucket, so a bucket can be read or compacted by itself.

/** Stored data. */
const BUCKETS = 64;
const READS_AT_ONCE = 8;
const BYTES_PER_READ = 4 * 2 ** 20;
const { sql } = Prisma;

export interface Bucket {
  tenantId: string;
  bucket: number;
}

const placesOf = (buckets: Bucket[]) =>
  sql`${texts(buckets, (row) => row.tenantId)}, ${numbers(buckets, (row) => row.bucket)}::int[]`;
/** A tenant that is being deleted is left out rather than waited for. */
const liveTenants = (buckets: Bucket[]) => sql`(
  SELECT "tenantId" FROM "Tenant" WHERE "tenantId" = ANY(${[...new Set(buckets.map((row) => row.tenantId))]})
  FOR KEY SHARE SKIP LOCKED) AS live`;

/** Call it under the keeper's lock, so that segments are committed in the order of their ids. */
export async function appendCopies(
  db: Queries,
  all: string[],
  read: (names: string[]) => Promise<Buffer>,
): Promise<void> {
  if (all.length === 0) return;
  const segments = [...groupBy(all, tenantOfCounter)].flatMap(([tenantId, own]) =>
    [...groupBy(own, (name) => shardOf(name, BUCKETS))].map(([bucket, names]) => ({ tenantId, bucket, names })),
  );
  const logs: Buffer[] = [];
  for (const some of chunksOf(segments, READS_AT_ONCE))
    logs.push(...(await Promise.all(some.map(({ names }) => read(names)))));
  await withBlobs(
    logs,
    (copies) => db.$executeRaw`
      INSERT INTO "CounterSegment" ("tenantId", bucket, copies, "writtenAt")
      SELECT "tenantId", bucket, copies, now() AT TIME ZONE 'UTC'
      FROM unnest(${placesOf(segments)}, ${copies}) AS segment("tenantId", bucket, copies)
      JOIN ${liveTenants(segments)} USING ("tenantId")`,
  );
}

/** In lots that can be read at once. */
async function listBuckets(db: Queries, having: Prisma.Sql): Promise<Bucket[][]> {
  const buckets = await db.$queryRaw<(Bucket & { lot: number })[]>`
    SELECT "tenantId", bucket, (sum(sum(size)) OVER (ROWS UNBOUNDED PRECEDING))::bigint / ${BYTES_PER_READ}::int AS lot
    FROM (SELECT *, length(copies) AS size FROM "CounterSegment") AS segment GROUP BY 1, 2 HAVING ${having}`;
  return [...groupBy(buckets, ({ lot }) => lot).values()];
}

/** Bytes travel as text, which Prisma reads several times faster. Redis's clock may be behind, so expiry has a margin. */
async function readBuckets(db: Queries, buckets: Bucket[]) {
  const logs = await db.$queryRaw<(Bucket & { lastId: number; log: string })[]>`
    SELECT "tenantId", bucket, whole.* FROM unnest(${placesOf(buckets)}) AS wanted("tenantId", bucket), LATERAL (
      SELECT max(id)::float8 AS "lastId", encode(string_agg(copies, '' ORDER BY id), 'hex') AS log FROM "CounterSegment"
      WHERE "tenantId" = wanted."tenantId" AND bucket = wanted.bucket HAVING count(*) > 0) AS whole`;
  const read = [];
  for (const { log, ...bucket } of logs) {
    await pace();
    read.push({ ...bucket, copies: latestCopies(Buffer.from(log, 'hex'), Date.now() - DAY) });
  }
  return read;
}

/** The latest copy of every counter, some at a time. */
export async function* readCopies(db: Queries): AsyncGenerator<CounterCopy[]> {
  for (const lot of await listBuckets(db, sql`true`))
    yield (await readBuckets(db, lot)).flatMap(({ copies }) => copies);
}

/** Those that have outgrown their first segment, so that rewriting them costs less than the appending did, and old ones. */
export function bucketsToCompact(db: Queries): Promise<Bucket[][]> {
  const first = sql`(array_agg(size ORDER BY id))[1]`;
  return listBuckets(
    db,
    sql`count(*) > 1 AND sum(size + 2048) > 8 * ${first} + 32768 OR min("writtenAt") < now() AT TIME ZONE 'UTC' - interval '1 day'`,
  );
}

/** One segment takes the place of each bucket's, under the id of the last, and so before any that is appended meanwhile. */
export async function compact(db: Queries, buckets: Bucket[]): Promise<void> {
  const live = await db.$queryRaw<{ tenantId: string }[]>`SELECT * FROM ${liveTenants(buckets)}`;
  const tenantIds = new Set(live.map(({ tenantId }) => tenantId));
  const read = await readBuckets(
    db,
    buckets.filter(({ tenantId }) => tenantIds.has(tenantId)),
  );
  const kept = read.filter(({ copies }) => copies.length > 0);
  const lastIds = (rows: typeof read) => numbers(rows, (row) => row.lastId);
  await db.$executeRaw`
    DELETE FROM "CounterSegment" AS segment USING unnest(${placesOf(read)}, ${lastIds(read)}) AS log(tenant, bucket, last)
    WHERE "tenantId" = tenant AND segment.bucket = log.bucket AND id <= last`;
  await withBlobs(
    kept.map(({ copies }) => encodeCopies(copies)),
    (copies) => db.$executeRaw`
      INSERT INTO "CounterSegment" ("tenantId", bucket, id, copies, "writtenAt")
      SELECT *, now() AT TIME ZONE 'UTC' FROM unnest(${placesOf(kept)}, ${lastIds(kept)}, ${copies})`,
  );
}
