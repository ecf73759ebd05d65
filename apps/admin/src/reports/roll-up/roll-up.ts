import { Inject, Injectable } from '@nestjs/common';
import { Fallbacks } from '#libs/logging';
import { Repeater } from '#libs/pacing';
import type { RedisClient } from '#libs/redis';
import type { Settings } from '#libs/settings';
import { type Batch, UsageReader } from '#libs/usage';
import { addBillingNote, noteRedisLoss } from '../../platform/database/billing-notes.js';
import { Database, type Queries, tryLock } from '../../platform/database/database.js';
import { REDIS, SETTINGS } from '../../platform/tokens.js';
import { keepPending } from '../credits/pending-draws.js';
import { DECLARE_KEEPS_BILLS } from './count-rows.js';
import { estimateOpenCalls } from './open-calls.js';
import { advanceProgress, listeningSince } from './progress.js';
import { type Round, storeBatches, storeRows } from './store-batches.js';
import { storeWhatFits } from './what-fits.js';

const ROLL_UP_LOCK = 0x75736167;
/** Each round has a fixed cost, so this is long. A gateway holds a call for a second, and it must be counted within two. */
const PAUSE_MS = 750;

/**
 * Moves usage from Redis to Postgres, and keeps the time before which all of it is counted. Every admin process runs one, and a
 * lock lets one work at a time.
 */
@Injectable()
export class RollUp extends Repeater {
  /** Since this process started. */
  readonly totals = { countedCalls: 0, lostCalls: 0 };
  readonly reader: UsageReader;

  constructor(
    private readonly database: Database,
    @Inject(REDIS) private readonly redis: RedisClient,
    @Inject(SETTINGS) private readonly settings: Settings,
    fallbacks: Fallbacks,
  ) {
    super(fallbacks);
    this.reader = new UsageReader(redis);
    this.repeat('usage-roll-up', PAUSE_MS, (stopped) => this.catchUp(stopped));
  }

  /** Batches leave Redis only after the commit. A crash in between delivers them again, and they are then skipped. */
  private async catchUp(stopped: AbortSignal): Promise<void> {
    while (!stopped.aborted && this.redis.status === 'ready') {
      const round = await this.database.$transaction((db) => this.runRound(db));
      if (!round) return;
      this.totals.countedCalls += round.counted;
      this.totals.lostCalls += round.lost;
      if (round.lost > 0) this.fallbacks.note('usage-dropped', 'batches are missing from Redis', round.lost);
      if (round.died > 0) this.fallbacks.note('gateway-died', 'it was killed, or cannot reach Redis', round.died);
      if (round.deliveries.length > 0) await this.reader.remove(round.deliveries);
      await this.reader.forget(round.gone);
      if (!round.hasMore) return;
    }
  }

  /** Heartbeats are read before batches, so every batch that they speak of is among those, or was counted before, or is lost. */
  private async runRound(db: Queries) {
    if (!(await tryLock(db, ROLL_UP_LOCK, DECLARE_KEEPS_BILLS))) return undefined;
    const { WEIR_GATEWAY_SILENCE_MS: silenceMs, WEIR_CALL_HISTORY_MAX: maxCalls } = this.settings;
    const state = await db.usageState.findFirstOrThrow();
    const survey = await this.reader.survey(Number(state.watermark));
    const [{ now, hasLostData }, surveyedAt, before] = [survey, performance.now(), state.countedUntil.getTime()];
    const stored = await this.storeOldest(db, { keepHistory: maxCalls > 0, now, countedUntil: before });
    const waiting = { lost: 0, died: 0, gone: [], countedUntil: before };
    // If Redis has just lost batches that the heartbeats speak of, the gateways are about to send them again.
    const isUnsure = stored.hasMore || hasLostData || (await this.reader.survey(now)).hasLostData;
    const progress = isUnsure ? waiting : await advanceProgress(db, state, survey, silenceMs);
    const { counts: estimates, draws } = await estimateOpenCalls(db, progress.gone, now);
    await keepPending(db, draws, before);
    const counted = stored.counted + (estimates.length > 0 ? await storeRows(db, [estimates]) : 0);
    const lost = stored.lost + progress.lost;
    if (lost > 0 || stored.hasSkipped) await addBillingNote(db, 'usage-lost', before || now, now);
    if (hasLostData) await noteRedisLoss(db, before || now, now);
    await db.usageState.updateMany({
      data: {
        countedUntil: new Date(progress.countedUntil),
        listeningSince: new Date(listeningSince(state, survey, silenceMs)),
        lastRoundAt: new Date(now + Math.round(performance.now() - surveyedAt)),
        watermark: hasLostData ? 0 : now,
      },
    });
    return { ...stored, ...progress, counted, lost };
  }

  private async storeOldest(db: Queries, round: Round) {
    const { deliveries, hasMore } = await this.reader.read();
    const batches = deliveries.map(({ batch }) => batch).filter((batch) => batch !== null);
    let hasSkipped = batches.length < deliveries.length;
    if (hasSkipped) this.fallbacks.note('usage-dropped', 'a batch cannot be read', deliveries.length - batches.length);
    const skip = (error: unknown, batch: Batch | undefined) => {
      hasSkipped = true;
      this.fallbacks.note('usage-dropped', error, batch?.calls);
    };
    const stored =
      batches.length > 0 ? await storeWhatFits(db, batches, (some) => storeBatches(db, some, round), skip) : [];
    const total = (name: 'counted' | 'lost') => stored.reduce((sum, each) => sum + each[name], 0);
    return { deliveries, hasMore, hasSkipped, counted: total('counted'), lost: total('lost') };
  }
}
