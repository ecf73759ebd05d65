import { adminClient, ROOT_TOKEN, startWeir, until } from '#test/support';
import { startClockedGateway } from '../../support/clocked-gateway.js';

const ENCRYPTION = { WEIR_ENCRYPTION_KEY: 'the-key-of-every-recorded-release' };

// A fixture is recorded and opened at one moment, so no window ends, no key expires and no usage ages in between.

export async function startAdminAt(time: number, { database, redis }, env = {}) {
  const admin = await startWeir('admin', {
    DATABASE_URL: database.url,
    REDIS_URL: redis.url,
    WEIR_ROOT_TOKEN: ROOT_TOKEN,
    ...ENCRYPTION,
    NODE_OPTIONS: `--import=${new URL(`./set-clock.js?time=${time}`, import.meta.url)}`,
    ...env,
  });
  return { admin, api: adminClient(admin.url) };
}

export async function startGatewayAt(time: number, { redis, backend }) {
  const gateway = Object.assign(await startClockedGateway({ redis, backend }, ENCRYPTION), { time });
  await until(async () => (await fetch(`${gateway.opsUrl}/health/ready`)).ok);
  return gateway;
}
