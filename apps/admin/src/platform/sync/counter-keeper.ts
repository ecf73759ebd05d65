import { setTimeout as sleep } from 'node:timers/promises';
import { Inject, Injectable } from '@nestjs/common';
import { ChangedCounters, Limiter, parseCounterKey, Watermarks } from '#libs/limiter';
import { Fallbacks, type Logger } from '#libs/logging';
import { chunksOf, Repeater } from '#libs/pacing';
import { HOUR } from '#libs/policy';
import { RedisGuard } from '#libs/redis';
import { addBillingNote } from '../database/billing-notes.js';
import { Database, type Queries, tryLock } from '../database/database.js';
import { LOGGER } from '../tokens.js';
import { appendCopies, bucketsToCompact, compact, readCopies } from './copy-log.js';

const KEEPER_LOCK = 0x636f7079;
const COMPACTION_LOCK = 0x7061636b;
const PAUSE_MS = 250;
/** While there is nothing to copy, only Redis is asked. */
const IDLE_PAUSE_MS = 3000;
/** After a busy round the next waits longer, so that a counter in constant use is copied every few seconds. */
const PAUSE_PER_COUNTER_MS = 1;
/** For a pause and the rounds before and after it. With a gateway's second, that keeps what a loss gives back under 10 s. */
const MAX_CYCLE_MS = 7000;
const COPIES_PER_APPEND = 32_000;
const COPIES_PER_MERGE = 2000;
const COMPACT_EVERY_MS = 15_000;
const SWEEP_EVERY_MS = HOUR;
const SWEEP_LOOK_MS = 60_000;

class RedisIsBehind extends Error {}

/**
 * Copies durable counters to Postgres, and puts them back when Redis has lost them. Every admin process runs one, and a
 * lock lets one work at a time.
 */
@Injectable()
export class CounterKeeper extends Repeater {
  readonly changed: ChangedCounters;
  readonly watermarks: Watermarks;
  /** Since this process started. */
  readonly totals = { copied: 0, restorations: 0 };

  constructor(
    private readonly database: Database,
    private readonly limiter: Limiter,
    private readonly guard: RedisGuard,
    fallbacks: Fallbacks,
    @Inject(LOGGER) private readonly logger: Logger,
  ) {
    super(fallbacks);
    this.changed = new ChangedCounters(guard);
    this.watermarks = new Watermarks(guard);
    this.repeat('counters-copy', PAUSE_MS, (stopped) => this.keep(stopped));
    this.repeat('counters-compact', COMPACT_EVERY_MS, (stopped) => this.compactLog(stopped));
    this.repeat('counters-sweep', SWEEP_LOOK_MS, (stopped) => this.sweep(stopped));
  }

  /** Postgres is read first: a mark that is recorded has been raised before. */
  async isRedisBehind(): Promise<boolean> {
    const recorded = await readWatermark(this.database);
    return (await this.watermarks.lowest()) < recorded;
  }

  private async keep(stopped: AbortSignal): Promise<void> {
    if (this.guard.redis.status !== 'ready') return;
    try {
      const startedAt = performance.now();
      const claim = await this.locked((db, recorded) => this.copyChanged(db, recorded));
      if (!claim) return;
      await claim.release();
      const pauseMs = Math.min(claim.size * PAUSE_PER_COUNTER_MS, MAX_CYCLE_MS - 2 * (performance.now() - startedAt));
      const isIdle = claim.size === 0;
      await this.pauseWhileSound(isIdle ? IDLE_PAUSE_MS : pauseMs, claim.watermark, isIdle, stopped);
    } catch (error) {
      if (!(error instanceof RedisIsBehind)) throw error;
      await this.locked((db, recorded) => this.restore(db, recorded));
    }
  }

  private async pauseWhileSound(
    pauseMs: number,
    watermark: number,
    endsOnChange: boolean,
    stopped: AbortSignal,
  ): Promise<void> {
    for (const until = performance.now() + pauseMs; performance.now() + PAUSE_MS < until && !stopped.aborted;) {
      await sleep(PAUSE_MS);
      if ((await this.watermarks.lowest()) < watermark) throw new RedisIsBehind();
      if (endsOnChange && (await this.changed.hasAny())) return;
    }
  }

  /** The marks are checked after the last read, so what was read from a Redis that had lost data is rolled back. */
  private async copyChanged(db: Queries, recorded: number) {
    const claim = await this.changed.claim();
    const names: string[] = [];
    const append = () => appendCopies(db, names.splice(0), (some) => this.limiter.copies.readLog(some));
    for await (const page of claim.names) if (names.push(...page) >= COPIES_PER_APPEND) await append();
    await append();
    // Raised even with nothing to copy: a gateway may have seen a mark that a dying admin process never recorded.
    const watermark = nextWatermark(recorded);
    if (!(await this.watermarks.raise(recorded, watermark))) throw new RedisIsBehind();
    if (claim.size > 0) await db.counterState.updateMany({ data: { watermark } });
    this.totals.copied += claim.size;
    return { ...claim, watermark };
  }

  /** The marks rise only at the end, so a restoration that is cut short is simply made again. */
  private async restore(db: Queries, recorded: number): Promise<void> {
    if ((await this.watermarks.lowest()) >= recorded) return;
    this.fallbacks.note('counters-lost', 'it was emptied, restored or failed over');
    // One shard may lose counters alone. On one Redis, the roll-up notices the same loss.
    if (this.guard.enforcesSlots) await addBillingNote(db, 'redis-lost', Date.now(), Date.now());
    const startedAt = performance.now();
    let counters = 0;
    const isWhole = await this.watermarks.restoring(nextWatermark(recorded), async () => {
      for await (const copies of readCopies(db)) {
        const known = copies.filter(({ name }) => parseCounterKey(name));
        for (const some of chunksOf(known, COPIES_PER_MERGE)) await this.limiter.copies.merge(some);
        counters += copies.length;
      }
    });
    if (!isWhole) return;
    this.totals.restorations++;
    this.logger.info({ counters, durationMs: Math.round(performance.now() - startedAt) }, 'restored counters in Redis');
    this.fallbacks.end('counters-lost', 'durable quotas are counted in Redis again');
  }

  private async compactLog(stopped: AbortSignal): Promise<void> {
    for (const lot of await bucketsToCompact(this.database)) {
      const isOwnTurn = await this.database.$transaction(
        async (db) => (await tryLock(db, COMPACTION_LOCK)) && compact(db, lot).then(() => true),
      );
      if (!isOwnTurn || stopped.aborted) return;
    }
  }

  /** Finds what no gateway has named: counters from before an upgrade, and those of a gateway that was killed. */
  private async sweep(stopped: AbortSignal): Promise<void> {
    const now = new Date();
    const { sweptAt } = await this.database.counterState.findFirstOrThrow();
    if (this.guard.redis.status !== 'ready' || (sweptAt && now.getTime() - sweptAt.getTime() < SWEEP_EVERY_MS)) return;
    for await (const names of this.limiter.copies.findDurable()) {
      if (stopped.aborted) return;
      await this.changed.add(names);
    }
    await this.database.counterState.updateMany({ data: { sweptAt: now } });
  }

  /** Undefined when another process is at work. */
  private locked<Result>(work: (db: Queries, recorded: number) => Promise<Result>): Promise<Result | undefined> {
    return this.database.$transaction(async (db) =>
      (await tryLock(db, KEEPER_LOCK)) ? work(db, await readWatermark(db)) : undefined,
    );
  }
}

const nextWatermark = (recorded: number) => Math.max(Date.now(), recorded + 1);
const readWatermark = async (db: Queries) => Number((await db.counterState.findFirstOrThrow()).watermark);
