import { isMainThread } from 'node:worker_threads';
import { Inject, Injectable } from '@nestjs/common';
import { Fallbacks } from '#libs/logging';
import type { Settings } from '#libs/settings';
import { SCHEMA, SETTINGS } from '../tokens.js';
import { Prisma, PrismaClient } from './generated/client.js';
import { PostgresClient } from './postgres-client.js';
import { SchemaAdapter } from './schema-adapter.js';
import type { Schema } from './schema.js';
import { Watchdog } from './watchdog.js';

/** What a transaction offers. The `Database` itself fits too, for reads outside one. */
export type Queries = Prisma.TransactionClient;

const POOL_SIZE = isMainThread ? 10 : 3;
const POOL_WAIT_MS = 10_000;
/** Outlasts the pause of the jobs that run once a minute, but not the four minutes after which some networks drop an idle connection. */
const POOL_IDLE_MS = 120_000;
/** Long enough for the largest import. The watchdog ends transactions on a dead Postgres far sooner. */
const TRANSACTION_MS = 300_000;
const END_IF_ABANDONED = Prisma.sql`set_config('idle_in_transaction_session_timeout', '20s', true)`;

@Injectable()
export class Database extends PrismaClient {
  private readonly watchdog: Watchdog;

  constructor(
    @Inject(SETTINGS) { DATABASE_URL: connectionString }: Settings,
    @Inject(SCHEMA) schema: Schema,
    fallbacks: Fallbacks,
  ) {
    const watchdog = new Watchdog(connectionString, fallbacks);
    const limits = { max: POOL_SIZE, connectionTimeoutMillis: POOL_WAIT_MS, idleTimeoutMillis: POOL_IDLE_MS };
    const pool = { Client: PostgresClient, connectionString, ...limits };
    super({
      adapter: new SchemaAdapter({ ...pool, application_name: 'weir', stream: watchdog.openSocket }, schema),
      transactionOptions: { maxWait: POOL_WAIT_MS, timeout: TRANSACTION_MS },
      errorFormat: 'minimal',
    });
    this.watchdog = watchdog;
  }

  onModuleInit(): void {
    void this.watchdog.watch();
  }

  async onApplicationShutdown(): Promise<void> {
    await this.$disconnect();
    this.watchdog.stop();
  }
}

/** For transactions that hold a lock which other processes need: Postgres ends them if this process freezes. */
export async function endIfAbandoned(transaction: Queries): Promise<void> {
  await transaction.$executeRaw`SELECT ${END_IF_ABANDONED}`;
}

/**
 * Takes a lock for the rest of the transaction, unless another process has it, and does what `endIfAbandoned` does. `also` is
 * selected with it, which saves a query.
 */
export async function tryLock(transaction: Queries, lock: number, also = Prisma.sql`true`): Promise<boolean> {
  const [{ locked }] = await transaction.$queryRaw<[{ locked: boolean }]>`
    SELECT pg_try_advisory_xact_lock(${lock}) AS locked, ${END_IF_ABANDONED}, ${also} AS also`;
  return locked;
}
