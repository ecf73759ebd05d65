import { shardOf } from '#libs/pacing';
import { type Counts, CountsEncoder, minuteOf } from '#libs/usage';
import { withBlobs } from '../../platform/database/blobs.js';
import { fromEpochMs, numbers, texts } from '../../platform/database/columns.js';
import type { Queries } from '../../platform/database/database.js';
import { Prisma } from '../../platform/database/generated/client.js';
import { sqlTime } from '../spans.js';
import type { Rows } from './rows.js';

// Updating a row costs Postgres about a third of what a request costs a gateway. So when many keys call at once, their
// counts are parked, thousands to a row, and fold.ts adds each key's minute once.

/** How many keys' rows a round updates, for one tenant and for all. */
const MAX_KEYS_OF_TENANT = 2000;
const MAX_KEYS_IN_ALL = 4000;
const SHARDS = 16;
/** Longer than the gaps between a gateway's batches. */
const QUIET_MS = 2500;

/** By Postgres's clock, which all admin processes share. */
export const QUIET_SINCE = Prisma.sql`(now() AT TIME ZONE 'UTC' - ${QUIET_MS} * interval '1 ms')`;

/** For each tenant, up to one more than it may have. */
function countKeys(rows: Rows<Counts>): [tenantId: string, count: number][] {
  const keys = new Map<string, Set<string>>();
  rows.forEach(({ tenantId, consumerApiKeyId }) => {
    const own = keys.get(tenantId);
    if (!own) keys.set(tenantId, new Set([consumerApiKeyId]));
    else if (own.size <= MAX_KEYS_OF_TENANT) own.add(consumerApiKeyId);
  });
  return [...keys].map(([tenantId, own]) => [tenantId, own.size]);
}

/** What one round parks. */
export class Parking {
  /** For each tenant that has to wait: for each of its shards, the counts by minute. */
  private readonly tenants = new Map<string, Map<number, CountsEncoder>[]>();

  /** The quietest tenants are the first to be spared, so a busy one delays only itself. */
  static async for(db: Queries, rows: Rows<Counts>): Promise<Parking> {
    const recent = await db.$queryRaw<{ tenantId: string; size: number }[]>`
      SELECT "tenantId", sum(size)::float8 AS size FROM "ParkedUsage" WHERE "parkedAt" > ${QUIET_SINCE} GROUP BY 1`;
    const justParked = new Map(recent.map(({ tenantId, size }) => [tenantId, size]));
    const parking = new Parking();
    let room = MAX_KEYS_IN_ALL;
    for (const [tenantId, keys] of countKeys(rows).sort((a, b) => a[1] - b[1])) {
      // A round may catch only the small end of a busy second.
      const isBusy = keys + (justParked.get(tenantId) ?? 0) / 4 > MAX_KEYS_OF_TENANT;
      if (!isBusy && (room -= keys) >= 0) continue;
      parking.tenants.set(
        tenantId,
        Array.from({ length: isBusy ? SHARDS : 1 }, () => new Map<number, CountsEncoder>()),
      );
    }
    return parking;
  }

  /** False for counts that are to be stored now. */
  takes(row: Counts): boolean {
    const shards = this.tenants.get(row.tenantId);
    if (!shards) return false;
    const [minutes, minute] = [shards[shardOf(row.consumerApiKeyId, shards.length)]!, minuteOf(row)];
    let part = minutes.get(minute);
    if (!part) minutes.set(minute, (part = new CountsEncoder(minute)));
    part.add(row);
    return true;
  }

  async store(db: Queries): Promise<void> {
    const parts = [...this.tenants].flatMap(([tenantId, shards]) =>
      shards.flatMap((minutes, shard) =>
        [...minutes].map(([minute, part]) => ({
          tenantId,
          minute,
          shard,
          size: part.size,
          counts: Buffer.from(JSON.stringify(part)),
        })),
      ),
    );
    this.tenants.clear();
    if (parts.length === 0) return;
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
}

/** From when on a tenant's counts by key are incomplete, if that is before `to`. */
export async function parkedSince(db: Queries, tenantId: string, to: number): Promise<Date | null> {
  const [{ since }] = await db.$queryRaw<[{ since: Date | null }]>`
    SELECT min(minute) AS since FROM "ParkedUsage" WHERE "tenantId" = ${tenantId} AND minute < ${sqlTime(to)}`;
  return since;
}
