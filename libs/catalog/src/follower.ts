import { randomUUID } from 'node:crypto';
import { hostname } from 'node:os';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Fallbacks } from '#libs/logging';
import { closeRedis, type RedisClient, type RedisGuard, withDeadline } from '#libs/redis';
import type { CatalogCache, Compilers } from './cache.js';
import type { EntryName } from './entries.js';
import { CATALOG_KEYS, catalogScript, CHANGES_KEY, GATEWAYS_KEY, HEARTBEAT_MS, SILENT_MS, TRUST_MS } from './layout.js';
import { CATALOG_REVISION, type GatewayDescription } from './roster.js';

const RETRY_PAUSE_MS = 100;
const reportScript = catalogScript('report');

type ReportReply = [version: string, changes: [id: string, fields: [string, string]][]];
type Followed = Pick<CatalogCache<Compilers>, 'version' | 'applyChange' | 'sendReads' | 'startOver'>;

/** Keeps a gateway's cache in step with the change stream, and reports how far it is. Writes wait for that report. */
export class CatalogFollower {
  /** Whether the last report went through and found a catalog that is not older than the cache. */
  inStep = false;
  /** Where consumers call. */
  listening: Pick<GatewayDescription, 'port' | 'hasTls'> = {};
  readonly gatewayId = randomUUID();
  private readonly description = {
    host: hostname(),
    pid: process.pid,
    startedAt: new Date().toISOString(),
    revision: CATALOG_REVISION,
  };
  private reported = 0;
  private currentAt = -Infinity;
  private inStepAt = -Infinity;
  private catchingUp: Promise<boolean> | undefined;
  private rereading = Promise.resolve();
  private stopped = false;

  /** `listener` is a connection of its own, because waiting for changes blocks it. */
  constructor(
    private readonly guard: RedisGuard,
    private readonly listener: RedisClient,
    private readonly cache: Followed,
    private readonly fallbacks?: Fallbacks,
  ) {}

  /** Since the cache was last known to hold every change. */
  get lagMs(): number {
    return performance.now() - this.currentAt;
  }

  /** Since it was last in step. An emptied Redis answers, but cannot say what has been revoked meanwhile. */
  get stalenessMs(): number {
    return performance.now() - this.inStepAt;
  }

  /** False after a pause in which a write may have stopped waiting for this gateway: call `catchUp` first. */
  get trusted(): boolean {
    return this.lagMs < TRUST_MS;
  }

  /** Never rejects: if Redis does not answer, the cache is all there is. */
  async catchUp(): Promise<void> {
    const oldestUseful = performance.now() - TRUST_MS;
    // The report under way may have been sent before a pause of this process, and then its reply is old news.
    if ((await this.report()) && this.currentAt < oldestUseful) await this.report();
  }

  async start(): Promise<void> {
    await this.catchUp();
    void this.follow();
  }

  /** Signs off, so that writes do not wait for this gateway. */
  async stop(): Promise<void> {
    this.stopped = true;
    closeRedis(this.listener);
    await this.catchingUp;
    await this.guard.run(GATEWAYS_KEY, () => this.guard.redis.hdel(GATEWAYS_KEY, this.gatewayId)).catch(() => {});
  }

  private async follow(): Promise<void> {
    while (!this.stopped) {
      if (!this.inStep || this.reported === this.cache.version) await this.waitForChange();
      if (!this.stopped) await this.catchUp();
    }
  }

  /** Only a wake-up call. Changes are read with the report, so a lost one costs a heartbeat at most. */
  private async waitForChange(): Promise<void> {
    try {
      if (this.inStep) {
        const after = `${this.cache.version}-0`;
        const read = this.listener.xread('COUNT', 1, 'BLOCK', HEARTBEAT_MS, 'STREAMS', CHANGES_KEY, after);
        return void (await withDeadline(read, 2 * HEARTBEAT_MS));
      }
    } catch (error) {
      if (this.inStep && !this.stopped) this.fallbacks?.note('catalog-wake', error);
    }
    await sleep(RETRY_PAUSE_MS, undefined, { ref: false });
  }

  /** Joins the report under way, if any. Resolves to whether Redis answered. */
  private report(): Promise<boolean> {
    // A report after the sign-off would leave this gateway listed as silent.
    if (this.stopped) return Promise.resolve(false);
    return (this.catchingUp ??= this.reportUntilCurrent()
      .then(
        () => true,
        (error) => {
          this.fallbacks?.note('catalog-follow', error);
          return (this.inStep = false);
        },
      )
      .finally(() => (this.catchingUp = undefined)));
  }

  private async reportUntilCurrent(): Promise<void> {
    for (;;) {
      // The report lets a write return. If Redis failed next, a key whose entry was not yet read again would get 503.
      await this.rereading;
      const sentAt = performance.now();
      const { version: applied } = this.cache;
      const args = [this.gatewayId, applied, applied + 1, this.describe(), SILENT_MS];
      const [version, changes] = await this.guard.run(GATEWAYS_KEY, () =>
        reportScript.run<ReportReply>(this.guard.redis, CATALOG_KEYS, args),
      );
      const latest = Number(version);
      this.reported = applied;
      this.inStep = latest > 0 && latest >= applied;
      if (latest > applied) this.apply(latest, changes);
      // An emptied or restored Redis takes no write before it is rebuilt, so then too the cache has missed none.
      if (this.cache.version >= latest) return this.noteCurrent(sentAt);
    }
  }

  private noteCurrent(asOf: number): void {
    this.currentAt = asOf;
    if (this.inStep) {
      this.inStepAt = asOf;
      this.fallbacks?.end('catalog-follow', 'the gateway hears of changes again');
    } else if (this.cache.version > 0) this.fallbacks?.note('catalog-follow', 'Redis holds no current catalog');
  }

  private describe(): string {
    return JSON.stringify({
      ...this.description,
      ...this.listening,
      fallbacks: this.fallbacks?.recent(),
    } satisfies GatewayDescription);
  }

  private apply(latest: number, changes: ReportReply[1]): void {
    if (parseInt(changes[0]?.[0] ?? '') !== this.cache.version + 1) return this.cache.startOver(latest);
    for (const [id, [, names]] of changes) this.cache.applyChange(parseInt(id), JSON.parse(names) as EntryName[]);
    this.rereading = this.cache.sendReads();
  }
}
