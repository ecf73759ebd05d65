import { hash } from 'node:crypto';
import { readdirSync, readFileSync } from 'node:fs';
import { beforeAll, describe, expect, test } from '@jest/globals';
import { latestCopies } from '#libs/limiter';
import { callGateway, createDatabase, projectRoot, startBackend, startRedis, until, withRedis } from '#test/support';
import { startAdminAt, startGatewayAt } from './in-the-past.js';
import { observeKeys, usageTotals } from './observe.js';
import { signUp } from './scenario.js';
import { loadKeys } from './stored-keys.js';
import { loadRows } from './stored-rows.js';

const MIGRATIONS = `${projectRoot}prisma/migrations/`;
const foldersIn = (path) =>
  readdirSync(path, { withFileTypes: true }).flatMap((entry) => (entry.isDirectory() ? entry.name : []));
const releases = foldersIn(new URL('.', import.meta.url));

test('the version in package.json has its fixture', () => {
  expect(releases).toContain(JSON.parse(readFileSync(`${projectRoot}package.json`, 'utf8')).version);
});

describe.each(releases)('what %s stored', (release) => {
  const read = (name) => readFileSync(new URL(`${release}/${name}`, import.meta.url));
  const [postgres, redisKeys, expected] = ['postgres', 'redis', 'expected'].map((name) =>
    JSON.parse(read(`${name}.json`)),
  );
  const { time, secrets, tokens } = expected;

  async function restore() {
    const [database, redis, backend] = await Promise.all([createDatabase(), startRedis(), startBackend()]);
    await Promise.all([loadRows(database, postgres), loadKeys(redis, redisKeys)]);
    return { database, redis, backend };
  }

  test('its migrations are unedited, and every later one sorts after them', () => {
    const released = Object.entries(postgres.migrations);
    const checksumOf = (name) =>
      hash('sha256', readFileSync(`${MIGRATIONS}${name}/migration.sql`, 'utf8').replaceAll('\r\n', '\n'));
    const first = foldersIn(MIGRATIONS).sort().slice(0, released.length);
    expect(first.map((name) => [name, checksumOf(name)])).toEqual(released);
  });

  test('a gateway reads its catalog and counters, and counts on from them', async () => {
    const gateway = await startGatewayAt(time, await restore());
    expect(await observeKeys(gateway, secrets)).toMatchObject(expected.keys);

    const check = async (name) => {
      const options = { headers: { 'weir-token': tokens.checker }, body: JSON.stringify({ key: secrets[name] }) };
      return (await callGateway({ url: gateway.opsUrl }, undefined, 'POST /v1/check', options)).body;
    };
    for (const name of ['fixed-window', 'sliding-window', 'token-bucket']) {
      expect(await check(name)).toMatchObject({
        allowed: true,
        remaining: expected.keys[name].limits[0].remaining - 1,
      });
    }
    expect(await check('ban')).toMatchObject({ allowed: false, resetTime: '2015-06-15T13:00:00Z' });
  });

  // 0.1.0 had no tickets, copies or queued usage.
  const since020 = expected.ticket ? test : () => {};

  const since030 = expected.session ? test : () => {};

  since020('a ticket can be settled, and the copies of durable quotas can be read', async () => {
    const gateway = await startGatewayAt(time, await restore());
    const options = { headers: { 'weir-token': tokens.checker }, body: JSON.stringify({ ticket: expected.ticket }) };
    expect((await callGateway({ url: gateway.opsUrl }, undefined, 'POST /v1/settle', options)).status).toBe(200);

    const segments = postgres.tables.CounterSegment.toSorted((a, b) => a.id - b.id);
    const log = Buffer.from(segments.map(({ copies }) => copies.slice(2)).join(''), 'hex');
    const ofBilled = latestCopies(log, 0).filter(({ name }) => name.includes('/c/billed}'));
    expect(ofBilled).toHaveLength(4);
    for (const { name, value } of ofBilled)
      expect(redisKeys).toContainEqual({ key: name, type: 'string', value: value.toString('hex') });
  });

  describe('after the admin API has started on it', () => {
    let stores, api, gateway;
    const keysAfterWaitingWrite = { ...expected.keys, 'about to be disabled': { status: 401 } };
    const untilInSync = () => until(async () => (await api.get('/status')).body.sync.inSync);

    beforeAll(async () => {
      stores = await restore();
      // A session belongs to its provider, which had another port when it was recorded.
      const { url } = stores.backend;
      if (expected.session) await stores.database.query('UPDATE "Session" SET issuer = $1', [url]);
      const signIn = { WEIR_OIDC_ISSUER: url, WEIR_OIDC_CLIENT_ID: 'weir', WEIR_PUBLIC_URL: url };
      ({ api } = await startAdminAt(time, stores, signIn));
      gateway = await startGatewayAt(time, stores);
      await until(async () => (await usageTotals(api)).requests >= expected.usage.requests);
    });

    test('its tokens work, and every resource reads as it did', async () => {
      const viewer = api.as({ token: tokens.viewer });
      expect((await viewer.get('/whoami')).body).toMatchObject({ role: 'viewer', tenantId: 'default' });
      for (const [path, list] of Object.entries(expected.lists)) expect((await api.get(path)).body).toMatchObject(list);
    });

    test('the usage that waited in Redis is added to the usage in Postgres', async () => {
      expect(await usageTotals(api)).toMatchObject(expected.usage);
      // The call that left a ticket open has the real date.
      const calls = (await api.get('/api-calls')).body.apiCalls.filter(({ keyName }) => keyName !== 'never settled');
      expect(calls).toHaveLength(expected.usage.requests);
    });

    since020('the usage that was parked is added', async () => {
      const counted = async () => (await usageTotals(api.as({ tenant: 'northwind' }), '&customerId=busy')).requests;
      await until(async () => (await counted()) === expected.parkedCalls);
    });

    since030('the draw that waited reaches the ledger, and the bill agrees', async () => {
      await until(async () => (await stores.database.query('SELECT FROM "PendingDraws"')).length === 0);
      const { balances } = (await api.get('/customer/prepaid/credits')).body;
      expect(balances).toMatchObject([{ unit: 'USD', granted: 10, used: 0.5, balance: 9.5 }]);
      const { customers } = (await api.get('/usage/billing?customerId=prepaid')).body;
      expect(customers).toMatchObject([{ admitted: 2, paidFromCredits: { USD: 0.5 } }]);
    });

    since030('a session still works, and a repeated signup gets the key that it got before', async () => {
      expect((await api.as({ token: expected.session }).get('/whoami')).body.scopes).toEqual(['keys:read']);
      expect((await signUp(api)).body.secret).toBe(secrets.prepaid);
    });

    test('the write that waited in the outbox arrives, and no quota changes', async () => {
      await untilInSync();
      expect(await observeKeys(gateway, secrets)).toMatchObject(keysAfterWaitingWrite);
    });

    test('a catalog rebuilt from its rows finds the same counters', async () => {
      await withRedis(stores.redis, async (redis) => redis.del(await redis.keys('*{catalog}:entries')));
      await untilInSync();
      expect(await observeKeys(gateway, secrets)).toMatchObject(keysAfterWaitingWrite);
    });

    test.each([
      ['limits.csv', '/limit-table/import'],
      ['limits.xlsx', '/limit-table/import'],
      ['config.yaml', '/config/apply?prune=true'],
      ['config.json', '/config/apply?prune=true'],
    ])('its %s imports with no change', async (name, path) => {
      const { status, body } = await api.post(path, read(name));
      expect({ status, ...body }).toMatchObject({ status: 200, changes: [], warnings: [] });
      expect(body.summary.unchanged).toBeGreaterThanOrEqual(expected.lists['/rate-limit'].rateLimits.length);
    });
  });
});
