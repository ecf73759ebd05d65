import { Injectable } from '@nestjs/common';
import { Fallbacks } from '#libs/logging';
import { pace, Repeater } from '#libs/pacing';
import { BillSums, CountSums, type EncodedCounts, visitCounts } from '#libs/usage';
import { Database, endIfAbandoned, type Queries } from '../../platform/database/database.js';
import type { ParkedUsage } from '../../platform/database/generated/client.js';
import { sqlTime } from '../spans.js';
import { DECLARE_KEEPS_BILLS, storeBills, storeCounts } from './count-rows.js';
import { QUIET_SINCE } from './parking.js';
import { storeWhatFits } from './what-fits.js';

const FOLD_LOCKS = 0x666f6c64;
const PAUSE_MS = 1000;
/** Bounds a fold's memory. A shard that has this many does not wait for the end of its minute. */
const MAX_ROWS_A_FOLD = 200_000;

type Shard = Pick<ParkedUsage, 'tenantId' | 'minute' | 'shard'>;

/**
 * Adds parked counts to the tables by key, once their minute or their traffic has ended. Every admin process runs one,
 * and each takes the shards that no other has.
 */
@Injectable()
export class Fold extends Repeater {
  /** Since this process started. */
  readonly totals = { rows: 0 };

  constructor(
    private readonly database: Database,
    fallbacks: Fallbacks,
  ) {
    super(fallbacks);
    this.repeat('usage-fold', PAUSE_MS, (stopped) => this.foldDue(stopped));
  }

  async parkedRows(): Promise<number> {
    return (await this.database.parkedUsage.aggregate({ _sum: { size: true } }))._sum.size ?? 0;
  }

  /** Tenants take turns, each with its oldest minute first. */
  private async foldDue(stopped: AbortSignal): Promise<void> {
    const due = await this.database.$queryRaw<Shard[]>`
      SELECT "tenantId", minute, shard FROM "ParkedUsage" GROUP BY 1, 2, 3
      HAVING max("parkedAt") < ${QUIET_SINCE} OR sum(size) >= ${MAX_ROWS_A_FOLD}
      ORDER BY row_number() OVER (PARTITION BY "tenantId" ORDER BY minute, random()) LIMIT 256`;
    for (const shard of due) {
      if (stopped.aborted) return;
      const rows = await this.database.$transaction((db) => this.fold(db, shard));
      this.totals.rows += rows;
    }
  }

  /** Counts leave the parking in the transaction that adds them, so each is added once whatever dies. */
  private async fold(db: Queries, { tenantId, minute, shard }: Shard): Promise<number> {
    await endIfAbandoned(db);
    const held = await db.$executeRaw`
      SELECT ${DECLARE_KEEPS_BILLS} FROM "Tenant" WHERE "tenantId" = ${tenantId}
        AND pg_try_advisory_xact_lock(${FOLD_LOCKS}::int, hashtext(${`${tenantId}/${shard}`})) FOR KEY SHARE SKIP LOCKED`;
    if (!held) return 0;
    const parts = await db.$queryRaw<{ counts: string; size: number }[]>`
      DELETE FROM "ParkedUsage" WHERE id = ANY(ARRAY(
        SELECT id FROM (
          SELECT id, sum(size) OVER (ORDER BY id) - size AS before FROM "ParkedUsage"
          WHERE "tenantId" = ${tenantId} AND minute = ${sqlTime(minute.getTime())} AND shard = ${shard}) AS part
        WHERE before < ${MAX_ROWS_A_FOLD}))
      RETURNING convert_from(counts, 'UTF8') AS counts, size`;
    const [sums, bills] = [new CountSums(true), new BillSums()];
    for (const { counts } of parts) {
      await pace();
      visitCounts(JSON.parse(counts) as EncodedCounts, (row) => {
        sums.add(row);
        bills.add(row);
      });
    }
    await storeWhatFits(
      db,
      sums.rows,
      (rows) => storeCounts(db, { rows, byKey: true }),
      (error, row) => this.fallbacks.note('usage-dropped', error, row && row.admitted + row.refused),
    );
    await storeBills(db, bills);
    return parts.reduce((sum, { size }) => sum + size, 0);
  }
}
