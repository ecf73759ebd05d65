import { closeRedis, connectRedis, whenReady } from '#libs/redis';
import { readSettings } from '#libs/settings';
import { afterFile, startStack } from '#test/support';
import { FAULT_SETTINGS } from './calls.js';

/** The test's own client of a Redis. */
export async function connectTo(environment) {
  const client = connectRedis(readSettings(environment));
  afterFile(() => closeRedis(client));
  if (!(await whenReady(client, 30_000))) throw new Error('Redis is not ready');
  return client;
}

/** Two gateways, and room in the bucket of an address for all the calls with revoked keys that the checks make. */
export async function startFaultStack({ env = {}, ...options } = {}) {
  const stack = await startStack({ gateways: 2, env: { ...FAULT_SETTINGS, ...env }, ...options });
  const anonymous = { limit: 1_000_000, period: 'second' };
  await stack.api.patch('/tenant/default', { settings: { anonymous } });
  return stack;
}
