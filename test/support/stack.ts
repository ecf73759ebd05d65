import { adminClient, ROOT_TOKEN } from './admin-client.js';
import { startBackend } from './backend.js';
import { createDatabase } from './database.js';
import { startWeir } from './processes.js';
import { startRedis } from './redis.js';
import { until } from './until.js';

const isReady = (url: string) => until(async () => (await fetch(`${url}/health/ready`)).ok);

/**
 * A database, a Redis, a recording backend (the default upstream), `weir admin` and some `weir gateway`s, all ready.
 * Pass `database`, `redis` or `backend` to use your own. Everything ends with the test file, or on `stop()`.
 */
export async function startStack({ gateways: gatewayCount = 1, env = {}, ...given } = {}) {
  const [database, redis, backend] = await Promise.all([
    given.database ?? createDatabase(),
    given.redis ?? startRedis(),
    given.backend ?? startBackend(),
  ]);
  const settings = {
    REDIS_URL: redis.url,
    WEIR_UPSTREAM_URL: backend.url,
    // The real default would take a busy test machine for a Redis outage.
    WEIR_STORE_DEADLINE_MS: '5000',
    ...env,
  };
  const adminSettings = { DATABASE_URL: database.url, WEIR_ROOT_TOKEN: ROOT_TOKEN, ...settings };
  const [admin, ...gateways] = await Promise.all([
    startWeir('admin', adminSettings),
    ...Array.from({ length: gatewayCount }, () => startWeir('gateway', settings)),
  ]);
  await Promise.all([admin.url, ...gateways.map((gateway) => gateway.opsUrl)].map(isReady));
  const admins = [admin];

  return {
    database,
    redis,
    backend,
    admin,
    gateways,
    gateway: gateways[0],
    api: adminClient(admin.url, { token: adminSettings.WEIR_ROOT_TOKEN }),
    async addGateway(changedEnv = {}) {
      const gateway = await startWeir('gateway', { ...settings, ...changedEnv });
      gateways.push(gateway);
      await isReady(gateway.opsUrl);
      return gateway;
    },
    async addAdmin(changedEnv = {}) {
      const another = await startWeir('admin', { ...adminSettings, ...changedEnv });
      admins.push(another);
      await isReady(another.url);
      return another;
    },
    async stop() {
      await Promise.all([...gateways, ...admins].map((child) => child.stop()));
      await Promise.all([given.redis ?? redis.stop(), given.backend ?? backend.stop()]);
    },
  };
}
