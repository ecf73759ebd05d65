import { createLogger, Fallbacks } from '#libs/logging';
import { checkRedis, closeRedis, connectRedis, hasRedis, RedisGuard, whenReady } from '#libs/redis';
import { type Check, type Settings, StartupError, toChecks } from '#libs/settings';
import { checkPostgres } from './platform/database/checks.js';
import { withConnection } from './platform/database/connect.js';
import { findSchema } from './platform/database/schema.js';

const REDIS_PATIENCE_MS = 3000;

const unreachable = (store: Check['store'], message: string) => toChecks(store, { connection: ['error', message] });

const asCheck = (store: Check['store']) => (error: unknown) => {
  if (!(error instanceof StartupError)) throw error;
  return unreachable(store, error.message);
};

async function examineRedis(settings: Settings): Promise<Check[]> {
  const logger = createLogger('doctor', { WEIR_LOG_LEVEL: 'silent' });
  const redis = connectRedis(settings, logger);
  try {
    if (await whenReady(redis, REDIS_PATIENCE_MS)) return await checkRedis(new RedisGuard(redis, REDIS_PATIENCE_MS));
    const causes = new Set(
      Fallbacks.of(logger)
        .recent()
        .map(({ cause }) => cause),
    );
    return unreachable('redis', `Cannot connect to Redis (${[...causes].join('; ') || 'no answer'}): check REDIS_URL.`);
  } finally {
    closeRedis(redis);
  }
}

function examinePostgres(databaseUrl: string): Promise<Check[]> {
  return withConnection(databaseUrl, async (client) => {
    const query = async (sql: string, values: unknown[]) => (await client.query<object>(sql, values)).rows;
    return checkPostgres(query, await findSchema(client, databaseUrl));
  });
}

/** The checks of `/status`, for the stores that the settings name, without a running Weir. */
export async function examineStores(settings: Settings): Promise<Check[]> {
  const examined = await Promise.all([
    hasRedis(settings) ? examineRedis(settings).catch(asCheck('redis')) : [],
    settings.DATABASE_URL ? examinePostgres(settings.DATABASE_URL).catch(asCheck('postgres')) : [],
  ]);
  return examined.flat();
}
