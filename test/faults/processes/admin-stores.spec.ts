import { beforeAll, expect, test } from '@jest/globals';
import {
  createDatabase,
  descendants,
  startPostgres,
  startRelay,
  startStack,
  statusesInTurn,
  until,
  withRedis,
} from '#test/support';

let api, stack, postgres;
beforeAll(async () => {
  postgres = await startPostgres();
  ({ api } = stack = await startStack({ database: await createDatabase(postgres.url) }));
});

const inSync = () => until(async () => (await api.get('/status')).body.sync.inSync, { timeoutMs: 120_000 });
const statusesOf = async (calls) => [...new Set((await Promise.all(calls)).map(({ status }) => status))].sort();
/** More than the pool has connections. */
const manyCalls = () =>
  Array.from({ length: 20 }, () => [api.post('/consumer-api-key/create', {}), api.get('/consumer-api-key')]).flat();

async function expectRecovery() {
  await until(async () => (await api.get('/health/ready')).status === 200);
  expect(await statusesOf(manyCalls())).toEqual([200, 201]);
  expect(stack.admin.logs.filter(({ level }) => level === 'error')).toEqual([]);
}

test('a frozen Postgres gives 503s and no hang, and the process recovers unaided', async () => {
  // Each session is a process of its own, and no new one starts once their parent is frozen.
  const signalAll = (signal) => {
    process.kill(postgres.pid, signal);
    for (const { pid } of descendants(postgres.pid)) {
      try {
        process.kill(pid, signal);
      } catch (error) {
        if (error.code !== 'ESRCH') throw error;
      }
    }
  };
  signalAll('SIGSTOP');
  try {
    expect(await statusesOf([...manyCalls(), api.get('/health/ready')])).toEqual([503]);
    expect((await api.get('/health/live')).status).toBe(200);
    expect((await api.get('/status')).body).toMatchObject({ postgres: 'down', redis: 'up' });
    expect((await api.get('/metrics')).body).toMatch(/^weir_admin_postgres_up 0$/m);
  } finally {
    signalAll('SIGCONT');
  }
  await expectRecovery();
});

test('a Postgres that stops amid writes loses none that was answered', async () => {
  const calls = manyCalls();
  await calls[0];
  await postgres.stop();
  const answers = await Promise.all(calls);
  expect([200, 201, 503]).toEqual(expect.arrayContaining(await statusesOf(calls)));
  expect(await statusesOf(manyCalls())).toEqual([503]);

  await postgres.restart();
  await expectRecovery();
  await inSync();
  for (const { body } of answers.filter(({ status }) => status === 201)) {
    expect(await statusesInTurn(stack.gateway, body.secret)).toEqual([200]);
  }
});

test('connections cut inside transactions, again and again, do not drain the pool', async () => {
  const cut = `SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE application_name = 'weir'`;
  for (let round = 0; round < 12; round++) {
    const calls = manyCalls();
    await calls[0];
    await stack.database.query(cut);
    expect([200, 201, 503]).toEqual(expect.arrayContaining(await statusesOf(calls)));
  }
  await expectRecovery();
}, 180_000);

test('connections that Postgres ends as it greets them fail their calls, and not the process', async () => {
  // One read brings both messages, so the second comes before whoever asked for the connection has it.
  const greeting = /K\0\0\0.*Z\0\0\0.I$/s;
  const farewell = Buffer.from('E\0\0\0\0SFATAL\0C57P01\0Mterminating for now\0\0', 'latin1');
  farewell.writeUInt32BE(farewell.length - 1, 1);
  let isEnding = false;
  const relay = await startRelay(stack.database.url, {
    rewrite: (reply) =>
      isEnding && greeting.test(reply.toString('latin1')) ? Buffer.concat([reply, farewell]) : reply,
  });
  await stack.admin.restart({ DATABASE_URL: relay.url });

  isEnding = true;
  relay.cut();
  expect(await statusesOf(manyCalls())).toEqual([503]);
  isEnding = false;
  await expectRecovery();
  await inSync();
});

test('the admin API starts and takes writes without Redis, and they arrive when it is back', async () => {
  await stack.redis.stop();
  await stack.admin.restart();
  const { status, headers, body: key } = await api.post('/consumer-api-key/create', { name: 'meanwhile' });
  expect([status, headers.get('weir-sync')]).toEqual([201, 'pending']);
  const retry = await api.patch(`/consumer-api-key/${key.id}`, { name: 'meanwhile' });
  expect(retry.headers.get('weir-sync')).toBe('pending');
  expect((await api.get('/status')).body).toMatchObject({ redis: 'down', sync: { inSync: false, outboxDepth: 1 } });

  await stack.redis.restart();
  await inSync();
  await until(async () => (await statusesInTurn(stack.gateway, key.secret))[0] === 200);
});

test('a tenant of 100,000 keys is rebuilt whole, searched, and deleted whole', async () => {
  await api.create('tenant', { tenantId: 'large' });
  await stack.database.query(`
    INSERT INTO "ApiKey" ("tenantId", "consumerApiKeyId", name, "secretPrefix", overrides, exempt, enabled, metadata,
      "createdAt", "lastUpdated")
    SELECT 'large', gen_random_uuid(), 'key ' || n, 'api_key_', '{}', false, true, '{}', now(), now()
    FROM generate_series(1, 100000) n;
    INSERT INTO "KeySecret" SELECT md5("consumerApiKeyId"), "tenantId", "consumerApiKeyId" FROM "ApiKey"
    WHERE "tenantId" = 'large'`);
  const entries = () => withRedis(stack.redis, (redis) => redis.hlen('weir:1:{catalog}:entries'));
  await withRedis(stack.redis, (redis) => redis.flushall());
  await inSync();
  const [{ secrets }] = await stack.database.query('SELECT count(*)::int AS secrets FROM "KeySecret"');
  const rebuilt = await entries();
  expect(rebuilt).toBeGreaterThan(secrets);

  const { body } = await api.as({ tenant: 'large' }).get('/consumer-api-key?q=key 99999');
  expect(body.apiKeys.map((key) => key.name)).toEqual(['key 99999']);
  expect((await api.delete('/tenant/large?confirm=large')).status).toBe(200);
  await inSync();
  expect(await entries()).toBe(rebuilt - 100_001);
}, 300_000);
