import type { AddressInfo } from 'node:net';
import { Inject, Injectable, type OnApplicationShutdown } from '@nestjs/common';
import { Limiter } from '#libs/limiter';
import { CheckLog, type Logger } from '#libs/logging';
import { checkRedis, closeRedis, RedisGuard, refuseOldRedis, whenReady } from '#libs/redis';
import { CHECK_EVERY_MS, listen, type Settings } from '#libs/settings';
import type { Certificate } from '#libs/tls';
import { UsageRecorder } from '#libs/usage';
import { HoldQueue } from './admission/hold-queue.js';
import { Revocations } from './admission/revocations.js';
import { Alerts } from './charging/alerts.js';
import { Directory } from './directory/directory.js';
import { Verifier } from './directory/identity/verifier.js';
import { Settlements } from './charging/settlements.js';
import { OpsServer } from './entries/ops/ops-server.js';
import { Durability } from './charging/outage/durability.js';
import { Connections } from './entries/proxy/connections.js';
import { PublicServer } from './entries/public-server.js';
import { SelfService } from './entries/self-service/self-service.js';
import { AccessLog } from './admission/records/access-log.js';
import { Tickets } from './admission/tickets/tickets.js';
import { CERTIFICATE, LOGGER, SETTINGS } from './platform/tokens.js';
import { Traces } from './admission/records/traces.js';
import { HealthChecks } from './targets/health-checks.js';
import { HealthReporter } from './targets/health-reporter.js';

/** After this the gateway listens without Redis, and says so at `/health/ready`. */
const REDIS_WAIT_MS = 3000;

/** Starts the gateway's parts in order, and stops them in the order that loses nothing. */
@Injectable()
export class Gateway implements OnApplicationShutdown {
  private checking: NodeJS.Timeout | undefined;

  constructor(
    @Inject(SETTINGS) private readonly settings: Settings,
    @Inject(LOGGER) private readonly logger: Logger,
    private readonly guard: RedisGuard,
    private readonly directory: Directory,
    private readonly limiter: Limiter,
    private readonly usage: UsageRecorder,
    private readonly holdQueue: HoldQueue,
    private readonly connections: Connections,
    private readonly proxy: PublicServer,
    private readonly ops: OpsServer,
    private readonly revocations: Revocations,
    private readonly durability: Durability,
    private readonly verifier: Verifier,
    private readonly settlements: Settlements,
    private readonly tickets: Tickets,
    private readonly accessLog: AccessLog,
    private readonly alerts: Alerts,
    private readonly selfService: SelfService,
    private readonly healthChecks: HealthChecks,
    private readonly healthReporter: HealthReporter,
    private readonly traces: Traces,
    @Inject(CERTIFICATE) private readonly certificate: Certificate | null,
  ) {
    certificate?.protect(proxy.server.http);
  }

  /** False until it has had a catalog, and can so do better than 503. */
  get isWarm(): boolean {
    return this.directory.cache.version > 0;
  }

  get servers() {
    return { gateway: this.proxy.server, ops: this.ops.server };
  }

  async start(): Promise<{ url: string; opsUrl: string }> {
    await this.prepare();
    const url = await listen(this.proxy.server.http, this.settings, 'WEIR_GATEWAY_PORT');
    this.directory.follower.listening.port = (this.proxy.server.http.address() as AddressInfo).port;
    const opsUrl = await listen(this.ops.server.http, this.settings, 'WEIR_OPS_PORT');
    return { url, opsUrl };
  }

  /** All of a start but listening. */
  async prepare(): Promise<void> {
    const port = this.settings.WEIR_GATEWAY_PORT || undefined;
    this.directory.follower.listening = { port, hasTls: this.certificate ? true : undefined };
    await whenReady(this.guard.redis, REDIS_WAIT_MS);
    const checkLog = new CheckLog(this.logger);
    const checks = await checkRedis(this.guard);
    refuseOldRedis(checks);
    checkLog.record(checks);
    this.checking = setInterval(
      () => void checkRedis(this.guard).then((later) => checkLog.record(later)),
      CHECK_EVERY_MS,
    ).unref();
    await Promise.all([this.directory.follower.start(), this.durability.start(), this.usage.flush()]);
    for (const job of [this.tickets, this.alerts, this.healthChecks, this.healthReporter, this.certificate])
      job?.start();
    void this.revocations.keepSweeping(() => Object.values(this.servers).flatMap((server) => server.openResponses()));
  }

  async onApplicationShutdown(): Promise<void> {
    const timeoutMs = this.settings.WEIR_SHUTDOWN_TIMEOUT_MS;
    const lastWords = () => this.holdQueue.turnAllAway();
    await Promise.all([this.proxy.server.close(timeoutMs, lastWords), this.ops.server.close(timeoutMs, lastWords)]);
    this.revocations.stop();
    clearInterval(this.checking);
    // Decisions still on their way end as releases and usage, so they come first.
    await this.tickets.stop();
    await this.limiter.close();
    await this.settlements.drain();
    // What is repaid now may still bring overage and alerts.
    await this.durability.stop();
    await this.limiter.close();
    await Promise.all([
      this.usage.close(),
      this.alerts.stop(),
      this.selfService.close(),
      this.directory.follower.stop(),
      this.accessLog.close(),
      this.healthChecks.stop(),
      this.healthReporter.stop(),
      this.certificate?.stop(),
      this.traces.close(),
    ]);
    this.connections.closeIdle();
    await this.verifier.close();
    closeRedis(this.guard.redis);
  }
}
