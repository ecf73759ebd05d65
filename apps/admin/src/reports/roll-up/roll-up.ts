import { Inject, Injectable, type OnModuleDestroy } from '@nestjs/common';
import { Fallbacks } from '#libs/logging';
import { RepeatingJob } from '#libs/pacing';
import type { RedisClient } from '#libs/redis';
import type { Settings } from '#libs/settings';
import { UsageReader } from '#libs/usage';
import { Database, type Queries, tryLock } from '../../platform/database/database.js';
import { REDIS, SETTINGS } from '../../platform/tokens.js';
import { storeBatches } from './store-batches.js';
import { storeWhatFits } from './what-fits.js';

const ROLL_UP_LOCK = 0x75736167;
const PAUSE_MS = 500;

/** Moves usage from Redis to Postgres. Every admin process runs one, and a lock lets one work at a time. */
@Injectable()
export class RollUp implements OnModuleDestroy {
  /** Since this process started. */
  readonly totals = { countedCalls: 0, lostCalls: 0 };
  readonly reader: UsageReader;
  private readonly job: RepeatingJob;

  constructor(
    private readonly database: Database,
    @Inject(REDIS) private readonly redis: RedisClient,
    @Inject(SETTINGS) private readonly settings: Settings,
    private readonly fallbacks: Fallbacks,
  ) {
    this.reader = new UsageReader(redis);
    this.job = new RepeatingJob('usage-roll-up', PAUSE_MS, (stopped) => this.catchUp(stopped), fallbacks);
  }

  start(): void {
    this.job.start();
  }

  onModuleDestroy(): Promise<void> {
    return this.job.stop();
  }

  /** Batches leave Redis only after the commit. A crash in between delivers them again, and they are then skipped. */
  private async catchUp(stopped: AbortSignal): Promise<void> {
    while (!stopped.aborted && this.redis.status === 'ready' && !(await this.reader.isEmpty())) {
      const round = await this.database.$transaction((db) => this.storeOldest(db));
      if (!round) return;
      this.totals.countedCalls += round.counted;
      this.totals.lostCalls += round.lost;
      if (round.lost > 0) this.fallbacks.note('usage-dropped', 'batches are missing from Redis', round.lost);
      await this.reader.remove(round.deliveries);
      if (!round.hasMore) return;
    }
  }

  private async storeOldest(db: Queries) {
    if (!(await tryLock(db, ROLL_UP_LOCK))) return undefined;
    const { deliveries, hasMore } = await this.reader.read();
    const batches = deliveries.map(({ batch }) => batch).filter((batch) => batch !== null);
    if (batches.length < deliveries.length) {
      this.fallbacks.note('usage-dropped', 'a batch cannot be read', deliveries.length - batches.length);
    }
    const stored = await storeWhatFits(
      db,
      batches,
      (some) => storeBatches(db, some, { keepHistory: this.settings.WEIR_CALL_HISTORY_MAX > 0 }),
      (error, batch) => this.fallbacks.note('usage-dropped', error, batch?.calls),
    );
    const total = (name: 'counted' | 'lost') => stored.reduce((sum, each) => sum + each[name], 0);
    return { deliveries, hasMore, counted: total('counted'), lost: total('lost') };
  }
}
