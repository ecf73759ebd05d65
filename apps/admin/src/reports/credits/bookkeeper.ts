import { Injectable } from '@nestjs/common';
import { Wallets } from '#libs/limiter';
import { Fallbacks } from '#libs/logging';
import { chunksOf, Repeater } from '#libs/pacing';
import { HOUR } from '#libs/policy';
import { texts } from '../../platform/database/columns.js';
import { Database, endIfAbandoned, type Queries } from '../../platform/database/database.js';
import { Prisma } from '../../platform/database/generated/client.js';
import { COUNTED_GRAINS, readWallets } from '../../platform/sync/wallet-snapshots.js';
import { sqlTime } from '../spans.js';
import { bookDraws } from './book-draws.js';
import { keepPending, takePending } from './pending-draws.js';

const { sql, raw } = Prisma;
export const BOOKKEEPER_LOCKS = 0x63726564;
const PAUSE_MS = 1000;
const REFRESH_PAUSE_MS = 500;
const SWEEP_LOOK_MS = 2000;
/** A busy tenant's wallets are booked less often, so that the cost for each call falls as its traffic rises. */
const REST_PER_WALLET_MS = 1;
const LONGEST_REST_MS = 20_000;
const WALLETS_A_REFRESH = 500;
const SWEEP_EVERY_MS = HOUR;

/**
 * Keeps the ledger of credits, and brings the wallets in Redis up to it. Every admin process runs one, and each takes the tenants
 * that no other has.
 */
@Injectable()
export class Bookkeeper extends Repeater {
  /** By tenant, and by `performance.now()`. */
  private readonly restingUntil = new Map<string, number>();
  /** The wallets whose snapshots Redis has not been shown yet. */
  private readonly unshown = new Set<string>();

  constructor(
    private readonly database: Database,
    private readonly wallets: Wallets,
    fallbacks: Fallbacks,
  ) {
    super(fallbacks);
    this.repeat('credits-ledger', PAUSE_MS, (stopped) => this.bookDue(stopped));
    this.repeat('credits-refresh', REFRESH_PAUSE_MS, () => this.refresh());
    this.repeat('credits-sweep', SWEEP_LOOK_MS, (stopped) => this.sweep(stopped));
  }

  private async bookDue(stopped: AbortSignal): Promise<void> {
    for (const [tenantId, until] of this.restingUntil)
      if (until < performance.now()) this.restingUntil.delete(tenantId);
    const tenants = await this.database.$queryRaw<{ tenantId: string }[]>`
      SELECT "tenantId" FROM "PendingDraws" WHERE since < ${raw(COUNTED_GRAINS)}
      UNION SELECT "tenantId" FROM "Wallet" WHERE "dueAt" <= ${sqlTime(Date.now())}`;
    for (const { tenantId } of tenants) {
      if (stopped.aborted || this.restingUntil.has(tenantId)) continue;
      const ids = await this.database.$transaction((db) => this.book(db, tenantId));
      for (const id of ids) this.unshown.add(id);
      this.restingUntil.set(tenantId, performance.now() + Math.min(ids.length * REST_PER_WALLET_MS, LONGEST_REST_MS));
    }
  }

  /** Draws leave their table in the transaction that books them, so each is booked once whatever dies. */
  private async book(db: Queries, tenantId: string): Promise<string[]> {
    await endIfAbandoned(db);
    const [held] = await db.$queryRaw<{ counted: number }[]>`
      SELECT ${raw(COUNTED_GRAINS)}::float8 AS counted FROM "Tenant" WHERE "tenantId" = ${tenantId}
        AND pg_try_advisory_xact_lock(${BOOKKEEPER_LOCKS}::int, hashtext(${tenantId})) FOR KEY SHARE SKIP LOCKED`;
    if (!held) return [];
    const { draws, leftFrom } = await takePending(db, tenantId);
    const cutOff = Math.min(held.counted, leftFrom);
    const later = draws.filter(({ at }) => at >= cutOff);
    await keepPending(db, later, cutOff);
    const where = { tenantId, dueAt: { lte: new Date() } };
    const expiring = (await db.wallet.findMany({ where, select: { walletId: true } })).map((row) => row.walletId);
    return bookDraws(db, tenantId, draws, cutOff, expiring);
  }

  private async refresh(): Promise<void> {
    for (const ids of chunksOf([...this.unshown], WALLETS_A_REFRESH)) {
      for (const id of ids) this.unshown.delete(id);
      await this.show(sql`WHERE "walletId" = ANY(${texts(ids, (id) => id)})`).catch((error: unknown) => {
        for (const id of ids) this.unshown.add(id);
        throw error;
      });
    }
  }

  /**
   * After a fault, any wallet in Redis may have draws that the ledger will never hear of, or lack some that it has. Each known fault
   * leaves a billing note, and all wallets are refreshed once the cut-off has passed that.
   */
  private async sweep(stopped: AbortSignal): Promise<void> {
    const [due] = await this.database.$queryRaw<{ cutOff: number }[]>`
      SELECT cut.off::float8 AS "cutOff"
      FROM "UsageState", (SELECT least(${raw(COUNTED_GRAINS)}, min(since)) AS off FROM "PendingDraws") AS cut
      WHERE cut.off > "walletsSweptUntil" + ${SWEEP_EVERY_MS}::bigint OR EXISTS (
        SELECT FROM "BillingNote" WHERE "to" >= to_timestamp("walletsSweptUntil" / 1000.0) AT TIME ZONE 'UTC'
          AND "to" < to_timestamp(cut.off / 1000.0) AT TIME ZONE 'UTC')`;
    if (!due) return;
    for (let after: string | undefined = ''; after !== undefined;) {
      if (stopped.aborted) return;
      after = await this.show(sql`WHERE "walletId" > ${after} ORDER BY "walletId" LIMIT ${WALLETS_A_REFRESH}`);
    }
    await this.database.usageState.updateMany({ data: { walletsSweptUntil: due.cutOff } });
  }

  /** Resolves to the id of the last. */
  private async show(which: Prisma.Sql): Promise<string | undefined> {
    const wallets = await readWallets(this.database, which);
    await this.wallets.refresh(wallets);
    return wallets.at(-1)?.id;
  }
}
