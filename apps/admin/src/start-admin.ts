import 'reflect-metadata';
import { once } from 'node:events';
import type { Server } from 'node:http';
import { NestFactory } from '@nestjs/core';
import type { NestExpressApplication } from '@nestjs/platform-express';
import { createLogger } from '#libs/logging';
import type { Repeater } from '#libs/pacing';
import { hasRedis, type RedisClient, whenReady } from '#libs/redis';
import { listen, readSettings, type Settings, StartupError } from '#libs/settings';
import { Certificate } from '#libs/tls';
import { startTracing } from '#libs/tracing';
import { AdminModule } from './admin.module.js';
import { Announcer } from './partners/events/announcer.js';
import { PlanChanges } from './partners/events/plan-changes.js';
import { Dispatcher } from './partners/webhooks/dispatcher.js';
import { serveConsole } from './platform/console/serve-console.js';
import { Database } from './platform/database/database.js';
import { migrate } from './platform/database/migrate.js';
import { noStore, securityHeaders } from './platform/http/headers.js';
import { describeApi, serveDocs } from './platform/http/openapi.js';
import { readPrivateQuery } from './platform/http/private-query.js';
import { CounterKeeper } from './platform/sync/counter-keeper.js';
import { RequestMetrics } from './reports/operations/request-metrics.js';
import { Publisher } from './platform/sync/publisher.js';
import { resealSecrets } from './platform/sync/reseal.js';
import { REDIS } from './platform/tokens.js';
import { StoreChecks } from './reports/operations/store-checks.js';
import { Closer } from './reports/billing/closer.js';
import { Bookkeeper } from './reports/credits/bookkeeper.js';
import { Fold } from './reports/roll-up/fold.js';
import { Retention } from './reports/roll-up/retention.js';
import { RollUp } from './reports/roll-up/roll-up.js';
import { TicketKeeper } from './reports/roll-up/ticket-keeper.js';
import { leaveWasmUnoptimised, setHeapGrowth } from './platform/memory.js';
import { traceFields, traceRequests } from './reports/operations/request-traces.js';
import { checkSignInSettings } from './resources/sign-in/sign-in-settings.js';
import { IdentityProvider } from './resources/sign-in/identity-provider.js';

export const REDIS_PATIENCE_MS = 2000;
export const NEST_OPTIONS = { logger: false, abortOnError: false, bodyParser: false } as const;
const JOBS = [
  CounterKeeper,
  RollUp,
  Fold,
  Retention,
  TicketKeeper,
  Closer,
  Bookkeeper,
  Announcer,
  PlanChanges,
  Dispatcher,
];

export interface RunningAdmin {
  url: string;
  close(): Promise<void>;
}

/** Lets the requests in hand finish, for a time. */
async function drain(server: Server, timeoutMs: number): Promise<void> {
  const sweep = setInterval(() => server.closeIdleConnections(), 50);
  const cutOff = setTimeout(() => server.closeAllConnections(), timeoutMs);
  await once(server.close(), 'close');
  clearInterval(sweep);
  clearTimeout(cutOff);
}

/** Needs Postgres to start. Without Redis it starts all the same, and its writes are pending. */
export async function startAdmin(settings: Settings): Promise<RunningAdmin> {
  if (!settings.WEIR_ROOT_TOKEN) throw new StartupError('Set WEIR_ROOT_TOKEN to a secret of at least 16 characters.');
  if (!settings.DATABASE_URL) throw new StartupError('Set DATABASE_URL, or run `weir up`, which starts Postgres.');
  if (!hasRedis(settings)) throw new StartupError('Set REDIS_URL, or run `weir up`, which starts Redis.');
  checkSignInSettings(settings);
  setHeapGrowth('usual');
  leaveWasmUnoptimised();
  const logger = createLogger('admin', settings, traceFields);
  const certificate = await Certificate.load(settings, logger);
  const tracer = await startTracing('admin', logger);
  for (const migration of await migrate(settings.DATABASE_URL)) logger.info({ migration }, 'applied a migration');

  const app = await NestFactory.create<NestExpressApplication>(AdminModule.with(settings, logger), NEST_OPTIONS);
  const jobs = [...JOBS.map((job) => app.get<Repeater>(job)), ...(certificate ? [certificate] : [])];
  const stop = async () => {
    await Promise.all([...jobs.map((job) => job.stop()), tracer?.close()]);
    await app.close();
  };
  try {
    app.disable('etag');
    if (tracer) app.use(traceRequests(tracer));
    app.use(app.get(RequestMetrics).observe, securityHeaders, noStore, readPrivateQuery);
    serveDocs(app);
    serveConsole(app);
    await app.init();
    await whenReady(app.get<RedisClient>(REDIS), REDIS_PATIENCE_MS);
    await app.get(StoreChecks).start();
    await resealSecrets(app.get(Database), settings, logger);
    await app.get(Publisher).start();
    for (const job of jobs) job.start();
    app.get(IdentityProvider).examine();

    const server = app.getHttpServer();
    server.keepAliveTimeout = settings.WEIR_KEEP_ALIVE_MS;
    server.headersTimeout = settings.WEIR_HEADERS_TIMEOUT_MS;
    // Node looks for late heads only this often, by default every 30 s.
    Object.assign(server, { connectionsCheckingInterval: Math.min(1000, server.headersTimeout) });
    certificate?.protect(server);
    const url = await listen(server, settings, 'WEIR_ADMIN_PORT');
    let closing: Promise<void> | undefined;
    return { url, close: () => (closing ??= drain(server, settings.WEIR_SHUTDOWN_TIMEOUT_MS).then(stop)) };
  } catch (error) {
    await stop();
    throw error;
  }
}

/** The OpenAPI document. A preview creates no providers, so it needs no stores. */
export async function buildOpenApi() {
  const settings = readSettings({});
  const module = AdminModule.with(settings, createLogger('admin', settings));
  return describeApi(await NestFactory.create(module, { ...NEST_OPTIONS, preview: true }));
}
