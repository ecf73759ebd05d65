import type { Logger } from '#libs/logging';
import { type Settings, StartupError } from '#libs/settings';
import { createClient, type RedisClient } from './clients.js';
import { logFaults } from './fault-log.js';

export function hasRedis(settings: Settings): boolean {
  return Boolean(settings.REDIS_URL ?? settings.WEIR_REDIS_CLUSTER_NODES[0] ?? settings.WEIR_REDIS_SENTINELS[0]);
}

/** Connects in the background and keeps reconnecting. Commands fail at once while there is no connection. */
export function connectRedis(settings: Settings, logger?: Logger): RedisClient {
  if (!hasRedis(settings)) throw new StartupError('Set REDIS_URL, or run `weir up`, which starts its own Redis.');
  const client = createClient(settings);
  if (logger) logFaults(client, settings, logger);
  // Without a listener, ioredis prints each error.
  else client.on('error', () => {});
  return client;
}

/** Resolves to whether the client is ready, at the latest after `timeoutMs`. */
export function whenReady(client: RedisClient, timeoutMs: number): Promise<boolean> {
  if (client.status === 'ready') return Promise.resolve(true);
  return new Promise((resolve) => {
    const finish = () => {
      clearTimeout(timer);
      client.off('ready', finish);
      resolve(client.status === 'ready');
    };
    const timer = setTimeout(finish, timeoutMs);
    client.on('ready', finish);
  });
}

/** Does not wait for Redis, which may be frozen: await what must be written first. */
export function closeRedis(client: RedisClient): void {
  client.disconnect();
}
