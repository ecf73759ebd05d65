import { type DynamicModule, Inject, Module, type OnApplicationShutdown } from '@nestjs/common';
import { CatalogWriter } from '#libs/catalog';
import { Limiter, Wallets } from '#libs/limiter';
import { Fallbacks, type Logger } from '#libs/logging';
import { closeRedis, connectRedis, type RedisClient, RedisGuard } from '#libs/redis';
import type { Settings } from '#libs/settings';
import { withConnection } from './database/connect.js';
import { Database } from './database/database.js';
import { findSchema } from './database/schema.js';
import { Confirmation } from './sync/confirmation.js';
import { CounterKeeper } from './sync/counter-keeper.js';
import { Publisher } from './sync/publisher.js';
import { LOGGER, REDIS, SCHEMA, SETTINGS } from './tokens.js';
import { Writes } from './writes/writes.js';

const REDIS_DEADLINE_MS = 2000;

/** Postgres, Redis and the path from one to the other. Every feature can inject these without an import. */
@Module({})
export class StoresModule implements OnApplicationShutdown {
  constructor(@Inject(REDIS) private readonly redis: RedisClient) {}

  static with(settings: Settings, logger: Logger): DynamicModule {
    const databaseUrl = settings.DATABASE_URL!;
    const fallbacks = Fallbacks.of(logger);
    const guardRedis = (redis: RedisClient) =>
      new RedisGuard(redis, REDIS_DEADLINE_MS, (error) => fallbacks.note('redis-call', error));
    const providers = [
      { provide: SETTINGS, useValue: settings },
      { provide: LOGGER, useValue: logger },
      { provide: Fallbacks, useValue: fallbacks },
      { provide: REDIS, useFactory: () => connectRedis(settings, logger) },
      { provide: CatalogWriter, useFactory: (redis: RedisClient) => new CatalogWriter(redis), inject: [REDIS] },
      { provide: RedisGuard, useFactory: guardRedis, inject: [REDIS] },
      {
        provide: Limiter,
        useFactory: (guard: RedisGuard) => new Limiter(guard.redis, { guard }),
        inject: [RedisGuard],
      },
      { provide: Wallets, useFactory: (limiter: Limiter) => new Wallets(limiter), inject: [Limiter] },
      { provide: SCHEMA, useFactory: () => withConnection(databaseUrl, (client) => findSchema(client, databaseUrl)) },
      Database,
      CounterKeeper,
      Publisher,
      Confirmation,
      Writes,
    ];
    return { module: StoresModule, global: true, providers, exports: providers };
  }

  onApplicationShutdown(): void {
    closeRedis(this.redis);
  }
}
