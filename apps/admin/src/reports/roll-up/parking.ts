import { pace, shardOf } from '#libs/pacing';
import { groupBy } from '#libs/policy';
import { type Counts, encodeCounts, minuteOf } from '#libs/usage';
import { withBlobs } from '../../platform/database/blobs.js';
import { fromEpochMs, numbers, texts } from '../../platform/database/columns.js';
import type { Queries } from '../../platform/database/database.js';
import { Prisma } from '../../platform/database/generated/client.js';
import { sqlTime } from '../spans.js';

// Updating a row costs Postgres about a third of what a request costs a gateway. So when many keys call at once, their
// counts are parked, thousands to a row, and fold.ts adds each key's minute once.

/** How many keys' rows a round updates, for one tenant and for all. */
const MAX_KEYS_OF_TENANT = 2000;
const MAX_KEYS_IN_ALL = 4000;
const SHARDS = 16;
/** Longer than the gaps between a gateway's batches. */
export const QUIET_MS = 2500;

/** By Postgres's clock, which all admin processes share. */
export const QUIET_SINCE = Prisma.sql`(now() AT TIME ZONE 'UTC' - ${QUIET_MS} * interval '1 ms')`;

function countKeys(rows: Counts[]): number {
  const keys = new Set<string>();
  for (const row of rows) if (keys.add(row.consumerApiKeyId).size > MAX_KEYS_OF_TENANT) break;
  return keys.size;
}

/** Gives the counts that are to be stored now. The quietest tenants come first, so a busy one delays only itself. */
export async function parkWhereBusy(db: Queries, counts: Counts[]): Promise<Counts[]> {
  const recent = await db.$queryRaw<{ tenantId: string; size: number }[]>`
    SELECT "tenantId", sum(size)::float8 AS size FROM "ParkedUsage" WHERE "parkedAt" > ${QUIET_SINCE} GROUP BY 1`;
  const justParked = new Map(recent.map(({ tenantId, size }) => [tenantId, size]));
  const tenants = [...groupBy(counts, (row) => row.tenantId)].map(([tenantId, rows]) => {
    const keys = countKeys(rows);
    // A round may catch only the small end of a busy second.
    return { tenantId, rows, keys, isBusy: keys + (justParked.get(tenantId) ?? 0) / 4 > MAX_KEYS_OF_TENANT };
  });

  const prompt: Counts[][] = [];
  const parts: Part[] = [];
  let room = MAX_KEYS_IN_ALL;
  for (const { tenantId, rows, keys, isBusy } of tenants.sort((a, b) => a.keys - b.keys)) {
    if (!isBusy && (room -= keys) >= 0) prompt.push(rows);
    else parts.push(...(await toParts(tenantId, rows, isBusy ? SHARDS : 1)));
  }
  if (parts.length > 0) await park(db, parts);
  return prompt.flat();
}

interface Part {
  tenantId: string;
  minute: number;
  shard: number;
  size: number;
  counts: Buffer;
}

async function toParts(tenantId: string, all: Counts[], shards: number): Promise<Part[]> {
  const parts: Part[] = [];
  for (const [minute, ofMinute] of groupBy(all, minuteOf)) {
    for (const [shard, rows] of groupBy(ofMinute, (row) => shardOf(row.consumerApiKeyId, shards))) {
      await pace();
      parts.push({
        tenantId,
        minute,
        shard,
        size: rows.length,
        counts: Buffer.from(JSON.stringify(encodeCounts(rows, minute))),
      });
    }
  }
  return parts;
}

async function park(db: Queries, parts: Part[]): Promise<void> {
  const columns = [
    texts(parts, (part) => part.tenantId),
    ...(['minute', 'shard', 'size'] as const).map((name) => numbers(parts, (part) => part[name])),
  ];
  await withBlobs(
    parts.map((part) => part.counts),
    (counts) => db.$executeRaw`
    INSERT INTO "ParkedUsage" ("tenantId", minute, shard, size, counts, "parkedAt")
    SELECT tenant, ${fromEpochMs(Prisma.sql`minute`)}, shard, size, counts, clock_timestamp() AT TIME ZONE 'UTC'
    FROM unnest(${Prisma.join(columns)}, ${counts}) AS part(tenant, minute, shard, size, counts)`,
  );
}

/** From when on a tenant's counts by key are incomplete, if that is before `to`. */
export async function parkedSince(db: Queries, tenantId: string, to: number): Promise<Date | null> {
  const [{ since }] = await db.$queryRaw<[{ since: Date | null }]>`
    SELECT min(minute) AS since FROM "ParkedUsage" WHERE "tenantId" = ${tenantId} AND minute < ${sqlTime(to)}`;
  return since;
}
