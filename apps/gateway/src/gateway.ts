import { Inject, Injectable, type OnApplicationShutdown } from '@nestjs/common';
import { Limiter } from '#libs/limiter';
import { closeRedis, RedisGuard, whenReady } from '#libs/redis';
import { listen, type Settings } from '#libs/settings';
import { UsageRecorder } from '#libs/usage';
import { HoldQueue } from './admission/hold-queue.js';
import { Directory } from './directory/directory.js';
import { OpsServer } from './ops/ops-server.js';
import { Connections } from './proxy/connections.js';
import { ProxyServer } from './proxy/proxy-server.js';
import { Metrics } from './telemetry/metrics.js';
import { SETTINGS } from './tokens.js';

/** After this the gateway listens without Redis, and says so at `/health/ready`. */
const REDIS_WAIT_MS = 3000;

/** Starts the gateway's parts in order, and stops them in the order that loses nothing. */
@Injectable()
export class Gateway implements OnApplicationShutdown {
  constructor(
    @Inject(SETTINGS) private readonly settings: Settings,
    private readonly guard: RedisGuard,
    private readonly directory: Directory,
    private readonly limiter: Limiter,
    private readonly usage: UsageRecorder,
    private readonly holdQueue: HoldQueue,
    private readonly connections: Connections,
    private readonly proxy: ProxyServer,
    private readonly ops: OpsServer,
    metrics: Metrics,
  ) {
    const { follower, cache } = directory;
    const lagSeconds = () => Math.min(follower.lagMs / 1000, process.uptime());
    metrics.addGauge(
      'weir_gateway_sync_lag_seconds',
      'Since the gateway last knew that it had every change.',
      'max',
      lagSeconds,
    );
    metrics.addGauge(
      'weir_gateway_in_step',
      '1 while Redis answers and holds a current catalog.',
      'min',
      () => +follower.inStep,
    );
    metrics.addGauge('weir_cached_entries', 'Catalog entries in the cache, misses included.', 'sum', () => cache.size);
    metrics.addGauge('weir_held_requests', 'Requests waiting in leaky buckets.', 'sum', () => holdQueue.size);
    metrics.addGauge(
      'weir_usage_backlog_bytes',
      'Usage that Redis has not yet taken.',
      'sum',
      () => usage.backlogBytes,
    );
    metrics.addCounter(
      'weir_usage_dropped_calls_total',
      'Calls dropped from a full usage backlog.',
      () => usage.droppedCalls,
    );
  }

  async start(): Promise<{ url: string; opsUrl: string }> {
    await whenReady(this.guard.redis, REDIS_WAIT_MS);
    await this.directory.follower.start();
    const url = await listen(this.proxy.server.http, this.settings, 'WEIR_GATEWAY_PORT');
    const opsUrl = await listen(this.ops.server.http, this.settings, 'WEIR_OPS_PORT');
    return { url, opsUrl };
  }

  async onApplicationShutdown(): Promise<void> {
    const timeoutMs = this.settings.WEIR_SHUTDOWN_TIMEOUT_MS;
    const lastWords = () => this.holdQueue.turnAllAway();
    await Promise.all([this.proxy.server.close(timeoutMs, lastWords), this.ops.server.close(timeoutMs, lastWords)]);
    // Decisions still on their way end as releases and usage, so they come first.
    await this.limiter.close();
    await Promise.all([this.usage.close(), this.directory.follower.stop()]);
    this.connections.closeIdle();
    closeRedis(this.guard.redis);
  }
}
