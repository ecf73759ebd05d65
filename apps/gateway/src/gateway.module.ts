import { type DynamicModule, Module } from '@nestjs/common';
import { ClientAddresses } from '#libs/address';
import { Limiter, LossWatch } from '#libs/limiter';
import { createLogger, Fallbacks } from '#libs/logging';
import { connectRedis, RedisGuard } from '#libs/redis';
import type { Settings } from '#libs/settings';
import { Certificate } from '#libs/tls';
import { startTracing } from '#libs/tracing';
import { UsageRecorder } from '#libs/usage';
import { Gatekeeper } from './admission/gatekeeper.js';
import { HoldQueue } from './admission/hold-queue.js';
import { Revocations } from './admission/revocations.js';
import { Alerts } from './charging/alerts.js';
import { Directory } from './directory/directory.js';
import { Gateway } from './gateway.js';
import { Identifier } from './directory/identity/identifier.js';
import { NamedCallers } from './directory/identity/named-callers.js';
import { TokenCallers } from './directory/identity/token-callers.js';
import { Verifier } from './directory/identity/verifier.js';
import { Settlements } from './charging/settlements.js';
import { Check } from './entries/ops/checks/check.js';
import { ForwardAuth } from './entries/ops/forward-auth.js';
import { OpsServer } from './entries/ops/ops-server.js';
import { Settle } from './entries/ops/checks/settle.js';
import { Durability } from './charging/outage/durability.js';
import { Charges } from './charging/charges.js';
import { Connections } from './entries/proxy/connections.js';
import { ConsumerRoutes } from './entries/self-service/consumer-route.js';
import { OwnLimits } from './entries/self-service/own-limits.js';
import { PublicServer } from './entries/public-server.js';
import { SelfService } from './entries/self-service/self-service.js';
import { Budget } from './directory/shares/budget.js';
import { ConnectionCap } from './directory/shares/connection-cap.js';
import { Shares } from './directory/shares/shares.js';
import { AccessLog } from './admission/records/access-log.js';
import { CallLog } from './admission/records/call-log.js';
import { Metrics } from './platform/metrics/metrics.js';
import { StateMetrics } from './state-metrics.js';
import { Tickets } from './admission/tickets/tickets.js';
import { CERTIFICATE, CHANGED_COUNTERS, LOGGER, SETTINGS, TRACER } from './platform/tokens.js';
import { Traces } from './admission/records/traces.js';
import { HealthChecks } from './targets/health-checks.js';
import { HealthReporter } from './targets/health-reporter.js';
import { Pools } from './targets/pools.js';

@Module({
  providers: [
    Gateway,
    Directory,
    Identifier,
    TokenCallers,
    NamedCallers,
    Verifier,
    Gatekeeper,
    Shares,
    HoldQueue,
    Revocations,
    Charges,
    Durability,
    PublicServer,
    Connections,
    Pools,
    HealthChecks,
    HealthReporter,
    ConsumerRoutes,
    OwnLimits,
    SelfService,
    Alerts,
    OpsServer,
    Check,
    Settle,
    Tickets,
    Settlements,
    ForwardAuth,
    CallLog,
    AccessLog,
    Traces,
    Metrics,
    StateMetrics,
  ],
})
export class GatewayModule {
  static async with(settings: Settings): Promise<DynamicModule> {
    const logger = createLogger('gateway', settings);
    const certificate = await Certificate.load(settings, logger);
    const tracer = await startTracing('gateway', logger);
    const fallbacks = Fallbacks.of(logger);
    const budget = new Budget(settings);
    const changed = new Set<string>();
    const guardRedis = (metrics: Metrics) =>
      new RedisGuard(connectRedis(settings, logger), settings.WEIR_STORE_DEADLINE_MS, (error) => {
        metrics.storeFailures.inc();
        fallbacks.note('redis-call', error);
      });
    return {
      module: GatewayModule,
      providers: [
        { provide: SETTINGS, useValue: settings },
        { provide: LOGGER, useValue: logger },
        { provide: CERTIFICATE, useValue: certificate ?? null },
        { provide: TRACER, useValue: tracer ?? null },
        { provide: Fallbacks, useValue: fallbacks },
        { provide: CHANGED_COUNTERS, useValue: changed },
        { provide: Budget, useValue: budget },
        { provide: ConnectionCap, useValue: new ConnectionCap(budget.clients, fallbacks) },
        { provide: ClientAddresses, useValue: new ClientAddresses(settings.WEIR_TRUSTED_PROXIES) },
        { provide: RedisGuard, inject: [Metrics], useFactory: guardRedis },
        {
          provide: LossWatch,
          inject: [RedisGuard],
          useFactory: (guard: RedisGuard) => new LossWatch(guard, fallbacks),
        },
        {
          provide: Limiter,
          inject: [RedisGuard, LossWatch],
          useFactory: (guard: RedisGuard, lossWatch: LossWatch) =>
            new Limiter(guard.redis, { guard, lossWatch, changed, maxValues: settings.WEIR_MAX_RULE_VALUES }),
        },
        {
          provide: UsageRecorder,
          inject: [RedisGuard],
          useFactory: (guard: RedisGuard) =>
            new UsageRecorder(guard.redis, logger, { maxBytes: settings.WEIR_USAGE_BACKLOG_MB * 2 ** 20 }),
        },
      ],
    };
  }
}
