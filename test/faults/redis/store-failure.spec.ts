import { beforeAll, describe, expect, it } from '@jest/globals';
import { RedisGuard } from '#libs/redis';
import { connectTo, createTenant, readMetric, startRedis, until } from '#test/support';
import { call, createKey, statusesOf, statusOf, STORE_DEADLINE_MS, untilInSync, usedBy } from '../calls.js';
import { startFaultStack } from '../stack.js';

let stack, gateway, server;
const readiness = async ({ opsUrl }, query = '') => (await fetch(`${opsUrl}/health/ready${query}`)).status;

beforeAll(async () => {
  server = await startRedis({ args: ['--appendfsync', 'always'] });
  stack = await startFaultStack({ redis: server, gateways: 1 });
  ({ gateway } = stack);
});

it('only the first call waits for a frozen Redis: the next are not sent, until it answers again', async () => {
  const frozen = await startRedis();
  const redis = await connectTo({ REDIS_URL: frozen.url });
  const guard = new RedisGuard(redis, STORE_DEADLINE_MS);
  let sent = 0;
  const read = () => guard.run('k', () => redis.echo(`call ${++sent}`)).catch(() => 'failed');
  frozen.signal('SIGSTOP');
  for (let turn = 0; turn < 20; turn++) expect(await read()).toBe('failed');
  frozen.signal('SIGCONT');
  await until(() => !guard.isSilent('k'));
  expect(await read()).toBe('call 2');
});

describe.each([
  ['down', () => server.kill(), () => server.restart()],
  ['frozen', () => server.signal('SIGSTOP'), () => server.signal('SIGCONT')],
])('while Redis is %s', (_, fail, recover) => {
  const keys = {};
  let unseen, doomed, created;

  beforeAll(async () => {
    for (const onStoreFailure of ['local', 'allow', 'deny']) {
      const { api } = await createTenant(stack, { settings: onStoreFailure === 'local' ? {} : { onStoreFailure } });
      keys[onStoreFailure] = { ...(await createKey(api, 3)), api };
    }
    [unseen, doomed] = [await createKey(stack.api, 3), await createKey(stack.api, 3)];
    for (const { secret } of [...Object.values(keys), doomed]) expect(await statusOf(gateway, secret)).toBe(200);
    expect(await statusOf(gateway, 'a-key-that-was-unknown')).toBe(401);
    await fail();
  });

  it('`allow` admits a known key', async () => {
    expect(await statusesOf(gateway, keys.allow.secret, 20)).toEqual(Array(20).fill(200));
  });

  it('`local`, the default, limits a known key in the process', async () => {
    const before = await readMetric(gateway, 'weir_local_decisions_total');
    expect(await statusesOf(gateway, keys.local.secret, 5)).toEqual([200, 200, 200, 429, 429]);
    await until(async () => (await readMetric(gateway, 'weir_local_decisions_total')) >= before + 5);
  });

  it('`deny` answers 503 and spares the backend', async () => {
    const forwarded = stack.backend.requests.length;
    const { status, headers, body } = await call(gateway, keys.deny.secret);
    expect([status, headers['retry-after'], body.statusCode]).toEqual([503, '1', 503]);
    expect(stack.backend.requests).toHaveLength(forwarded);
  });

  it('a key that cannot be verified gets 503, be it valid or not', async () => {
    await until(async () => (await readiness(gateway)) === 503);
    for (const secret of [unseen.secret, 'a-key-never-seen', 'a-key-that-was-unknown']) {
      expect(await statusOf(gateway, secret)).toBe(503);
    }
  });

  it('health, metrics and status say so', async () => {
    expect((await fetch(`${gateway.opsUrl}/health/live`)).status).toBe(200);
    expect([await readiness(gateway), await readiness(gateway, '?allowDegraded=true')]).toEqual([503, 200]);
    expect(await readMetric(gateway, 'weir_gateway_in_step')).toBe(0);
    expect(await readMetric(gateway, 'weir_store_failures_total')).toBeGreaterThan(0);
    expect((await stack.api.get('/status')).body).toMatchObject({ postgres: 'up', redis: 'down' });
  });

  it('a write is answered as pending', async () => {
    const answers = await Promise.all([
      stack.api.post('/consumer-api-key/create', { name: 'during the outage' }),
      stack.api.delete(`/consumer-api-key/${doomed.consumerApiKeyId}`),
    ]);
    expect(answers.map(({ status, headers }) => [status, headers.get('weir-sync')])).toEqual([
      [201, 'pending'],
      [200, 'pending'],
    ]);
    created = answers[0].body;
  });

  it('afterwards pending writes arrive unasked, and what was admitted is charged', async () => {
    await recover();
    await untilInSync(stack);
    expect([await statusOf(gateway, created.secret), await statusOf(gateway, doomed.secret)]).toEqual([200, 401]);
    for (const key of [keys.allow, keys.local]) await until(async () => (await usedBy(key.api, key)) === 3);
    expect(await usedBy(keys.deny.api, keys.deny)).toBe(1);
    expect(await statusesOf(gateway, keys.deny.secret, 3)).toEqual([200, 200, 429]);
  });
});

it('an emptied Redis gives no valid key a 401 and no revoked key a pass, until the admin API rebuilds it', async () => {
  const [known, unseen, revoked] = await Promise.all([1, 2, 3].map(() => createKey(stack.api, 100)));
  const statuses = (target) => Promise.all([known, unseen, revoked].map(({ secret }) => statusOf(target, secret)));
  for (const { secret } of [known, revoked]) await call(gateway, secret);
  await stack.api.delete(`/consumer-api-key/${revoked.consumerApiKeyId}`);
  await untilInSync(stack);
  expect(await statusOf(gateway, revoked.secret)).toBe(401);
  await stack.admin.stop();
  await (await connectTo({ REDIS_URL: server.url })).flushall();

  await until(async () => (await readiness(gateway)) === 503);
  expect(await statuses(gateway)).toEqual([200, 503, 401]);
  await gateway.restart();
  expect(await statuses(gateway)).toEqual([503, 503, 503]);
  expect(await readiness(gateway, '?allowDegraded=true')).toBe(503);

  await stack.admin.restart();
  await untilInSync(stack);
  expect(await statuses(gateway)).toEqual([200, 200, 401]);
});

it('both apps start without Redis, and serve once it is there', async () => {
  const { secret } = await createKey(stack.api, 100);
  await server.kill();
  await Promise.all([gateway.restart(), stack.admin.restart()]);
  expect([await readiness(gateway), await statusOf(gateway, secret)]).toEqual([503, 503]);
  await server.restart();
  await untilInSync(stack);
  expect(await statusOf(gateway, secret)).toBe(200);
});
