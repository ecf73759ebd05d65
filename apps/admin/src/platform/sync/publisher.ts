import { EventEmitter } from 'node:events';
import { Inject, Injectable, type OnModuleDestroy } from '@nestjs/common';
import { CatalogWriter } from '#libs/catalog';
import { Fallbacks, type Logger } from '#libs/logging';
import type { RedisClient } from '#libs/redis';
import { Database, type Queries, tryLock } from '../database/database.js';
import { LOGGER, REDIS } from '../tokens.js';
import { CounterKeeper } from './counter-keeper.js';
import { readProgress, takeBatch } from './outbox.js';
import { readAllEntries, readEntries } from './read-entries.js';

const PUBLISHER_LOCK = 0x77656972;
const CHECK_EVERY_MS = 250;
/** A write wakes the publisher, unless its process dies first. For that, Postgres is looked at even when Redis is unchanged. */
const LOOK_UNWOKEN_MS = 1000;
const RETRY_WHEN_LOCKED_MS = 25;
const BATCH_SIZE = 1000;

/** Keeps Redis's catalog equal to Postgres. Every admin process runs one, and a lock lets one work at a time. */
@Injectable()
export class Publisher implements OnModuleDestroy {
  /** Since this process started. */
  readonly totals = { rebuilds: 0, entries: 0, failures: 0 };
  private readonly events = new EventEmitter().setMaxListeners(0);
  private woken = false;
  /** When Postgres last had nothing to publish, and the version in both stores then. Waking forgets it. */
  private settled: { version: number; at: number } | undefined;
  private stopped = false;
  private running: Promise<void> | undefined;

  constructor(
    private readonly database: Database,
    private readonly catalog: CatalogWriter,
    private readonly keeper: CounterKeeper,
    @Inject(REDIS) redis: RedisClient,
    @Inject(LOGGER) private readonly logger: Logger,
    private readonly fallbacks: Fallbacks,
  ) {
    redis.on('ready', () => this.wake());
  }

  /** Resolves after the first attempt, whether or not that worked. */
  async start(): Promise<void> {
    await this.attempt();
    this.running = this.keepPublishing();
  }

  wake(): void {
    this.woken = true;
    this.events.emit('wake');
  }

  onWake(listener: () => void): void {
    this.events.on('wake', listener);
  }

  /** Resolves when this process has published something, or after `timeoutMs`. */
  nextPublication(timeoutMs: number): Promise<void> {
    return this.waitFor('published', timeoutMs);
  }

  async onModuleDestroy(): Promise<void> {
    this.stopped = true;
    this.wake();
    await this.running;
  }

  private async keepPublishing(): Promise<void> {
    while (!this.stopped) {
      if (this.woken) this.settled = undefined;
      this.woken = false;
      const pauseMs = await this.attempt();
      if (!this.woken && pauseMs > 0) await this.waitFor('wake', pauseMs);
    }
  }

  /** Resolves to how long to pause before the next. */
  private async attempt(): Promise<number> {
    try {
      let pauseMs = CHECK_EVERY_MS;
      if (!(await this.isSettled())) {
        const worked = await this.database.$transaction((db) => this.publishLocked(db), {
          isolationLevel: 'RepeatableRead',
        });
        if (worked) this.events.emit('published');
        pauseMs = worked ? 0 : RETRY_WHEN_LOCKED_MS;
      }
      this.fallbacks.end('catalog-publish', 'the catalog is being published again');
      return pauseMs;
    } catch (error) {
      this.fallbacks.note('catalog-publish', error);
      this.totals.failures++;
      return CHECK_EVERY_MS;
    }
  }

  private async isSettled(): Promise<boolean> {
    const [last, at] = [this.settled, performance.now()];
    const isInRedis = (version: number, found: number | null) => version === found && this.catalog.isComplete;
    if (last && at - last.at < LOOK_UNWOKEN_MS && isInRedis(last.version, await this.catalog.version())) return true;
    this.settled = undefined;
    const [{ version, firstWaiting }, found] = await Promise.all([readProgress(this.database), this.catalog.version()]);
    if (firstWaiting === null && isInRedis(version, found)) this.settled = { version, at };
    return this.settled !== undefined;
  }

  /**
   * Works on one snapshot of Postgres, so the rows that it deletes from the outbox are exactly those it has covered,
   * in whatever order their ids committed. A crash before the commit leaves the versions unequal, which rebuilds.
   */
  private async publishLocked(db: Queries): Promise<boolean> {
    if (!(await tryLock(db, PUBLISHER_LOCK))) return false;
    // The snapshot is an instant older than the lock. If the last holder committed in between, this fails.
    const [state] = await db.$queryRaw<[{ version: bigint }]>`SELECT version FROM "CatalogState" FOR UPDATE`;
    const recorded = Number(state.version);

    const inStep = (await this.catalog.version()) === recorded;
    const isOnlyOlder = inStep && !this.catalog.isComplete;
    const published = inStep && !isOnlyOlder ? await this.publishBatch(db, recorded) : null;
    const version = published ?? (await this.rebuild(db, recorded, isOnlyOlder));
    if (version !== recorded) await db.catalogState.updateMany({ data: { version } });
    return true;
  }

  private async publishBatch(db: Queries, recorded: number): Promise<number | null> {
    const names = await takeBatch(db, BATCH_SIZE);
    if (names.length === 0) return recorded;
    const version = await this.catalog.publish(recorded, await readEntries(db, names));
    if (version !== null) this.totals.entries += names.length;
    return version;
  }

  private async rebuild(db: Queries, recorded: number, isOnlyOlder: boolean): Promise<number> {
    const startedAt = performance.now();
    // With the catalog back, a new gateway would take the missing counters for unspent.
    if (recorded > 0 && !isOnlyOlder) await this.keeper.watermarks.reportMissing();
    const version = await this.catalog.rebuild(recorded, readAllEntries(db));
    await db.outbox.deleteMany();
    this.totals.rebuilds++;
    this.logger.info({ durationMs: Math.round(performance.now() - startedAt) }, 'built the catalog in Redis');
    return version;
  }

  private waitFor(event: string, timeoutMs: number): Promise<void> {
    return new Promise((resolve) => {
      const end = () => {
        clearTimeout(timer);
        this.events.off(event, end);
        resolve();
      };
      const timer = setTimeout(end, timeoutMs);
      this.events.on(event, end);
    });
  }
}
