import 'reflect-metadata';
import { Test } from '@nestjs/testing';
import { Limiter } from '#libs/limiter';
import { RedisGuard } from '#libs/redis';
import { readSettings } from '#libs/settings';
import { Gateway } from '../../apps/gateway/src/gateway.js';
import { GatewayModule } from '../../apps/gateway/src/gateway.module.js';
import { ANY_PORTS } from './processes.js';
import { afterFile } from './scratch.js';

/** A gateway in this process, for a stack. Its limiter's time is `gateway.time`, which stands still until it is set. */
export async function startClockedGateway({ redis, backend }, env = {}) {
  const settings = readSettings({
    ...ANY_PORTS,
    REDIS_URL: redis.url,
    WEIR_UPSTREAM_URL: backend.url,
    WEIR_STORE_DEADLINE_MS: '20000',
    WEIR_SHUTDOWN_TIMEOUT_MS: '100',
    WEIR_LOG_LEVEL: 'silent',
    ...env,
  });
  const gateway = { time: Date.now() };
  const clockedLimiter = (guard) => new Limiter(guard.redis, { guard, clock: () => gateway.time });
  const context = await Test.createTestingModule({ imports: [GatewayModule.with(settings)] })
    .overrideProvider(Limiter)
    .useFactory({ inject: [RedisGuard], factory: clockedLimiter })
    .compile();
  afterFile(() => context.close());
  return Object.assign(gateway, await context.get(Gateway).start());
}
