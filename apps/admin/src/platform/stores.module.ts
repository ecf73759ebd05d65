import { type DynamicModule, Inject, Module, type OnApplicationShutdown } from '@nestjs/common';
import { CatalogWriter } from '#libs/catalog';
import { Limiter } from '#libs/limiter';
import type { Logger } from '#libs/logging';
import { closeRedis, connectRedis, type RedisClient } from '#libs/redis';
import type { Settings } from '#libs/settings';
import { Database } from './database/database.js';
import { Confirmation } from './sync/confirmation.js';
import { Publisher } from './sync/publisher.js';
import { LOGGER, REDIS, SETTINGS } from './tokens.js';
import { Writes } from './writes/writes.js';

/** Postgres, Redis and the path from one to the other. Every feature can inject these without an import. */
@Module({})
export class StoresModule implements OnApplicationShutdown {
  constructor(@Inject(REDIS) private readonly redis: RedisClient) {}

  static with(settings: Settings, logger: Logger): DynamicModule {
    const providers = [
      { provide: SETTINGS, useValue: settings },
      { provide: LOGGER, useValue: logger },
      { provide: REDIS, useFactory: () => connectRedis(settings, logger) },
      { provide: CatalogWriter, useFactory: (redis: RedisClient) => new CatalogWriter(redis), inject: [REDIS] },
      { provide: Limiter, useFactory: (redis: RedisClient) => new Limiter(redis), inject: [REDIS] },
      Database,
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
