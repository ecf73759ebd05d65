import { Inject, Injectable, type OnModuleDestroy } from '@nestjs/common';
import { CheckLog, type Logger } from '#libs/logging';
import { checkRedis, RedisGuard, refuseOldRedis } from '#libs/redis';
import { type Check, CHECK_EVERY_MS } from '#libs/settings';
import { checkPostgres } from '../../platform/database/checks.js';
import { Database } from '../../platform/database/database.js';
import type { Schema } from '../../platform/database/schema.js';
import { LOGGER, SCHEMA } from '../../platform/tokens.js';

/** Checks what Weir needs of its stores: at the start, every minute, and whenever the status is read. */
@Injectable()
export class StoreChecks implements OnModuleDestroy {
  private readonly log: CheckLog;
  private timer: NodeJS.Timeout | undefined;

  constructor(
    private readonly database: Database,
    private readonly guard: RedisGuard,
    @Inject(SCHEMA) private readonly schema: Schema,
    @Inject(LOGGER) logger: Logger,
  ) {
    this.log = new CheckLog(logger);
  }

  async start(): Promise<void> {
    refuseOldRedis(await this.run());
    this.timer = setInterval(() => void this.run(), CHECK_EVERY_MS).unref();
  }

  onModuleDestroy(): void {
    clearInterval(this.timer);
  }

  async run(): Promise<Check[]> {
    const query = (sql: string, values: unknown[]) => this.database.$queryRawUnsafe<unknown[]>(sql, ...values);
    const checks = (await Promise.all([checkRedis(this.guard), checkPostgres(query, this.schema)])).flat();
    this.log.record(checks);
    return checks;
  }
}
