import { type DynamicModule, Module } from '@nestjs/common';
import { ClientAddresses } from '#libs/address';
import { Limiter } from '#libs/limiter';
import { createLogger } from '#libs/logging';
import { connectRedis, RedisGuard } from '#libs/redis';
import type { Settings } from '#libs/settings';
import { UsageRecorder } from '#libs/usage';
import { Gatekeeper } from './admission/gatekeeper.js';
import { HoldQueue } from './admission/hold-queue.js';
import { Directory } from './directory/directory.js';
import { Gateway } from './gateway.js';
import { Check } from './ops/check.js';
import { ForwardAuth } from './ops/forward-auth.js';
import { OpsServer } from './ops/ops-server.js';
import { Connections } from './proxy/connections.js';
import { OwnLimits } from './proxy/own-limits.js';
import { ProxyServer } from './proxy/proxy-server.js';
import { CallLog } from './telemetry/call-log.js';
import { Metrics } from './telemetry/metrics.js';
import { LOGGER, SETTINGS } from './tokens.js';

@Module({
  providers: [
    Gateway,
    Directory,
    Gatekeeper,
    HoldQueue,
    ProxyServer,
    Connections,
    OwnLimits,
    OpsServer,
    Check,
    ForwardAuth,
    CallLog,
    Metrics,
  ],
})
export class GatewayModule {
  static with(settings: Settings): DynamicModule {
    const logger = createLogger('gateway', settings);
    const guardRedis = (metrics: Metrics) =>
      new RedisGuard(connectRedis(settings, logger), settings.WEIR_STORE_DEADLINE_MS, () =>
        metrics.storeFailures.inc(),
      );
    return {
      module: GatewayModule,
      providers: [
        { provide: SETTINGS, useValue: settings },
        { provide: LOGGER, useValue: logger },
        { provide: ClientAddresses, useValue: new ClientAddresses(settings.WEIR_TRUSTED_PROXIES) },
        { provide: RedisGuard, inject: [Metrics], useFactory: guardRedis },
        {
          provide: Limiter,
          inject: [RedisGuard],
          useFactory: (guard: RedisGuard) => new Limiter(guard.redis, { guard }),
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
