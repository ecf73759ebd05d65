import { type DynamicModule, Module } from '@nestjs/common';
import { ClientAddresses } from '#libs/address';
import { Limiter, LossWatch } from '#libs/limiter';
import { createLogger, Fallbacks } from '#libs/logging';
import { connectRedis, RedisGuard } from '#libs/redis';
import type { Settings } from '#libs/settings';
import { UsageRecorder } from '#libs/usage';
import { Gatekeeper } from './admission/gatekeeper.js';
import { HoldQueue } from './admission/hold-queue.js';
import { Revocations } from './admission/revocations.js';
import { Alerts } from './counting/alerts.js';
import { Directory } from './directory/directory.js';
import { Gateway } from './gateway.js';
import { Identifier } from './identity/identifier.js';
import { TokenCallers } from './identity/token-callers.js';
import { Verifier } from './identity/verifier.js';
import { Settlements } from './metering/settlements.js';
import { Check } from './ops/check.js';
import { ForwardAuth } from './ops/forward-auth.js';
import { OpsServer } from './ops/ops-server.js';
import { Settle } from './ops/settle.js';
import { Durability } from './outage/durability.js';
import { StandIn } from './outage/stand-in.js';
import { Connections } from './proxy/connections.js';
import { OwnLimits } from './self-service/own-limits.js';
import { ProxyServer } from './proxy/proxy-server.js';
import { SelfService } from './self-service/self-service.js';
import { Budget } from './shares/budget.js';
import { ConnectionCap } from './shares/connection-cap.js';
import { Shares } from './shares/shares.js';
import { AccessLog } from './telemetry/access-log.js';
import { CallLog } from './telemetry/call-log.js';
import { Metrics } from './telemetry/metrics.js';
import { StateMetrics } from './telemetry/state-metrics.js';
import { Tickets } from './tickets/tickets.js';
import { CHANGED_COUNTERS, LOGGER, SETTINGS } from './tokens.js';

@Module({
  providers: [
    Gateway,
    Directory,
    Identifier,
    TokenCallers,
    Verifier,
    Gatekeeper,
    Shares,
    HoldQueue,
    Revocations,
    StandIn,
    Durability,
    ProxyServer,
    Connections,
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
    Metrics,
    StateMetrics,
  ],
})
export class GatewayModule {
  static with(settings: Settings): DynamicModule {
    const logger = createLogger('gateway', settings);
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
