import { Redis } from 'ioredis';
import { findRedis, startRedis as startEmbedded } from '#libs/embedded';
import { closeRedis, connectRedis, whenReady } from '#libs/redis';
import { readSettings } from '#libs/settings';
import { binaries } from './binaries.js';
import { afterFile } from './scratch.js';
import { controlStore } from './store-control.js';

/** A fresh redis-server. `args` override its configuration: `['--appendonly', 'no']` makes it restart empty. */
export function startRedis(options: { args?: string[]; port?: number; folder?: string } = {}) {
  return controlStore('redis', startEmbedded, options);
}

/** `{command, env}` of the same server, for `startProcess`: a Sentinel, say. */
export const redisBinary = () => findRedis(binaries);

/** Gives `use` a client of the server, for as long as it takes. */
export async function withRedis(server, use) {
  const client = new Redis(server.url);
  try {
    return await use(client);
  } finally {
    client.disconnect();
  }
}

/** Weir's own client, for these settings. It ends with the test file. */
export async function connectTo(environment) {
  const client = connectRedis(readSettings(environment));
  afterFile(() => closeRedis(client));
  if (!(await whenReady(client, 30_000))) throw new Error('Redis is not ready');
  return client;
}
