import { randomBytes } from 'node:crypto';
import { parse } from 'csv-parse/sync';
import pg from 'pg';
import { createLogger } from '#libs/logging';
import { DAY, HOUR, MINUTE } from '#libs/policy';
import { closeRedis, connectRedis, whenReady } from '#libs/redis';
import { readSettings } from '#libs/settings';
import { UsageReader, UsageRecorder } from '#libs/usage';
import { afterFile, startBackend, startStack, until } from '#test/support';

const BATCHES = 'weir:1:{usage}:batches';
const backend = await startBackend((request, response) =>
  response.writeHead(request.url.includes('broken') ? 500 : 200).end(),
);
const stack = await startStack({ gateways: 2, backend, env: { WEIR_CALL_HISTORY_MAX: '1000' } });
const { api, admin, database } = stack;
const redis = connectRedis(readSettings({ REDIS_URL: stack.redis.url }));
afterFile(() => closeRedis(redis));
await whenReady(redis, 10_000);

const times = (count, make) => Array.from({ length: count }, (_, index) => make(index));
const iso = (time) => new Date(time).toISOString();
const rolledUp = () => until(() => new UsageReader(redis).isEmpty());
const report = async (query, client = api) => (await client.get(`/usage?${query}`)).body;
const metric = async (name) =>
  Number(new RegExp(`^weir_admin_${name} (.*)`, 'm').exec((await api.get('/metrics')).body)[1]);

/** Hands Redis some calls, as a gateway would. */
async function record(tenantId, calls) {
  const recorder = new UsageRecorder(redis, createLogger('test', { WEIR_LOG_LEVEL: 'silent' }));
  for (const call of calls) {
    recorder.record({
      ...{ at: Date.now(), tenantId, consumerApiKeyId: 'key', customerId: null, rateLimitId: null, endpoint: null },
      ...{ method: 'GET', path: '/', status: 200, outcome: 'admitted', rule: null, shadowRule: null },
      ...{ cost: 1, durationMs: 10, requestId: 'id', ...call },
    });
  }
  await recorder.close();
}

/** A tenant that is old enough to have a past. */
async function createTenant(tenantId) {
  await api.create('tenant', { tenantId });
  await database.query(`UPDATE "Tenant" SET "createdAt" = '2000-01-01' WHERE "tenantId" = $1`, [tenantId]);
  return api.as({ tenant: tenantId });
}

describe('a mixed load over two gateways, with the admin API killed midway', () => {
  const seen = [];
  let keys;

  async function sendLoad(count) {
    const paths = ['/orders/7?card=4111', '/orders/broken', '/reports', '/other', '/orders/8'];
    const send = async (index) => {
      const [key, path] = [keys[index % keys.length], paths[index % paths.length]];
      const response = await fetch(stack.gateways[index % 2].url + path, { headers: { 'x-api-key': key.secret } });
      await response.arrayBuffer();
      seen.push({ key, path, status: response.status });
    };
    await Promise.all(
      times(10, async (lane) => {
        for (let index = lane; index < count; index += 10) await send(index);
      }),
    );
  }

  const tally = (calls) => ({
    requests: calls.length,
    admitted: calls.filter(({ status }) => status !== 429).length,
    refused: calls.filter(({ status }) => status === 429).length,
    failed: calls.filter(({ status }) => status === 500).length,
  });
  const seenBy = (key) => seen.filter((call) => call.key === key);

  beforeAll(async () => {
    const window = { period: 'day', align: 'first-call' };
    const endpoints = [{ route: 'GET /orders/{id}' }, { route: 'GET /reports', cost: 3 }];
    await api.create('upstream', { upstreamId: 'shop', url: backend.url, endpoints });
    await api.create('rate-limit', { rateLimitId: 'small', limit: 150, ...window });
    const rules = [
      { name: 'daily', limit: 2000, ...window },
      { name: 'trial', limit: 20, mode: 'shadow', endpoints: ['GET /orders/{id}'], ...window },
    ];
    await api.create('rate-limit', { rateLimitId: 'large', rules });
    await api.create('customer', { customerId: 'acme', name: 'Acme', rateLimitId: 'large' });
    keys = [
      await api.create('consumer-api-key', { name: '=small()', rateLimitId: 'small' }),
      await api.create('consumer-api-key', { name: 'acme', customerId: 'acme' }),
      await api.create('consumer-api-key', { name: 'tool', exempt: true }),
    ];

    await sendLoad(300);
    await until(async () => (await report('')).totals.requests === 300);
    // With this table locked, the roll-up stops inside its transaction, after it has added the counts.
    const blocker = new pg.Client(database.url);
    await blocker.connect();
    await blocker.query('BEGIN; LOCK "ApiCall" IN SHARE MODE');
    const load = sendLoad(600);
    await until(
      async () =>
        (await blocker.query(`SELECT FROM pg_locks WHERE NOT granted AND relation = '"ApiCall"'::regclass`)).rowCount,
    );
    await admin.kill();
    await blocker.end();
    await load;
    const [second] = await Promise.all([stack.addAdmin(), admin.restart(), sendLoad(600)]);
    await Promise.all(stack.gateways.map((gateway) => gateway.stop()));
    await rolledUp();
    await second.stop();
  });

  it('reports what the client saw, in all and for each key', async () => {
    const { totals, usage } = await report('groupBy=key&interval=total');
    expect(totals).toMatchObject({ ...tally(seen), requests: 1500 });
    expect(Math.min(totals.refused, totals.failed)).toBeGreaterThan(0);
    expect(usage).toMatchObject(
      keys.map((key) => ({ consumerApiKeyId: key.id, keyName: key.name, ...tally(seenBy(key)) })),
    );
    expect(await metric('usage_lost_calls_total')).toBe(0);
  });

  it('groups by customer, plan and endpoint, with costs', async () => {
    expect((await report('groupBy=customer,plan&interval=total')).usage).toMatchObject([
      { customerId: 'acme', customerName: 'Acme', rateLimitId: 'large', ...tally(seenBy(keys[1])) },
      { customerId: null, rateLimitId: 'small', ...tally(seenBy(keys[0])) },
      { customerId: null, rateLimitId: null, ...tally(seenBy(keys[2])) },
    ]);
    const reports = tally(seen.filter(({ path }) => path === '/reports'));
    expect((await report('groupBy=endpoint&interval=total')).usage).toMatchObject([
      { endpoint: 'GET /orders/{id}', requests: 900 },
      { endpoint: 'GET /reports', ...reports, cost: 3 * reports.admitted },
      { endpoint: null, requests: 300 },
    ]);
  });

  it('ranks who was refused, and who a shadow rule would refuse', async () => {
    expect((await api.get('/usage/top?by=refused')).body.usage).toMatchObject([{ consumerApiKeyId: keys[0].id }]);
    expect((await api.get('/usage/top?by=shadowRefused&groupBy=customer,rule')).body.usage).toMatchObject([
      { customerId: 'acme', rule: 'trial', shadowRefused: 300 - 20 },
    ]);
  });

  it('shows who is nearest a limit, leaving out shadow rules and exempt keys', async () => {
    expect((await api.get('/usage/near-limit')).body.limits).toMatchObject([
      { consumerApiKeyId: keys[0].id, remaining: 0, usedShare: 1 },
      { consumerApiKeyId: null, customerId: 'acme', rule: 'daily', remaining: 1300, usedShare: 0.35 },
    ]);
  });

  it("gives a key's usage and last use with the key", async () => {
    const { admitted, refused, failed } = tally(seenBy(keys[0]));
    const { usage, lastUsedAt } = (await api.get(`/consumer-api-key/${keys[0].id}`)).body;
    expect(usage).toMatchObject({
      ...{ totalRequests: 500, successfulRequests: admitted - failed, failedRequests: refused + failed },
      rateLimits: { limit: 150, remaining: 0 },
    });
    expect(usage.endpoints[0]).toMatchObject({ endpoint: 'GET /orders/{id}', requests: 300 });
    expect(Date.parse(lastUsedAt)).toBeGreaterThan(Date.parse(keys[0].createdAt));
  });

  it('writes CSV in which a name cannot be a formula', async () => {
    const { headers, body } = await api.get(
      `/usage?groupBy=key&interval=total&format=csv&consumerApiKeyId=${keys[0].id}`,
    );
    expect(headers.get('content-type')).toBe('text/csv; charset=utf-8');
    expect(parse(body, { columns: true })).toMatchObject([{ keyName: "'=small()", requests: '500' }]);
  });

  it('keeps queries and secrets out of history', async () => {
    const history = JSON.stringify((await api.get('/api-calls?limit=1000')).body);
    expect(history).toContain('"/orders/7"');
    for (const secret of ['card=', ...keys.map((key) => key.secret)]) expect(history).not.toContain(secret);
  });

  it("keeps a deleted key's counts, and shows them to no other tenant", async () => {
    await api.delete(`/consumer-api-key/${keys[2].id}`);
    await record('default', [{ consumerApiKeyId: keys[2].id }]);
    await rolledUp();
    const query = `consumerApiKeyId=${keys[2].id}`;
    expect((await report(query)).totals.requests).toBe(501);
    const stranger = await createTenant('stranger');
    expect((await report(query, stranger)).totals.requests).toBe(0);
    expect((await stranger.get(`/api-calls?${query}`)).body).toMatchObject({ apiCalls: [], historyStartsAt: null });
  });
});

describe('the roll-up', () => {
  it('counts nothing twice when Redis is restored, and reports calls that never came', async () => {
    const tenant = await createTenant('restored');
    admin.signal('SIGSTOP');
    await record('restored', [{}, {}, {}]);
    const [[, [, batch]]] = await redis.xrange(BATCHES, '-', '+').finally(() => admin.signal('SIGCONT'));
    await rolledUp();
    await redis.xadd(BATCHES, '*', 'batch', batch);
    await rolledUp();
    expect((await report('', tenant)).totals.requests).toBe(3);
    expect((await tenant.get('/api-calls')).body.apiCalls).toHaveLength(3);

    await redis.xadd(BATCHES, '*', 'batch', JSON.stringify({ ...JSON.parse(batch), sequence: 10 }));
    await rolledUp();
    expect((await report('', tenant)).totals.requests).toBe(6);
    expect(await metric('usage_lost_calls_total')).toBe(7);
  });

  it("gets past what cannot be stored, and gives a deleted tenant's calls to nobody", async () => {
    const tenant = await createTenant('reborn');
    await record('reborn', [{}]);
    await rolledUp();
    const beforeDeletion = Date.now();
    expect((await api.delete('/tenant/reborn?confirm=reborn')).status).toBe(200);
    await api.create('tenant', { tenantId: 'reborn' });

    admin.signal('SIGSTOP');
    await record('reborn', [{ at: beforeDeletion }, { tenantId: 'never-was' }]);
    await redis.xadd(BATCHES, '*', 'batch', 'not a batch');
    await record('reborn', [{ endpoint: randomBytes(5000).toString('hex') }]);
    await record('reborn', [{ path: '/kept' }]).finally(() => admin.signal('SIGCONT'));
    await rolledUp();
    expect((await report('', tenant)).totals.requests).toBe(1);
    expect((await tenant.get('/api-calls')).body.apiCalls).toMatchObject([{ path: '/kept' }]);
  });

  it("counts a new tenant's calls when the gateway's clock runs behind", async () => {
    await api.create('tenant', { tenantId: 'young' });
    const tenant = api.as({ tenant: 'young' });
    const { id } = await tenant.create('consumer-api-key', {});
    await record('young', [{ consumerApiKeyId: id, at: Date.now() - HOUR }]);
    await rolledUp();
    expect((await report('', tenant)).totals.requests).toBe(1);
  });

  it('stores names as text, whatever they hold', async () => {
    const tenant = await createTenant('quoted');
    const endpoints = ['GET /"a",{b}\\', 'NULL', "é');--"];
    await record(
      'quoted',
      endpoints.map((endpoint) => ({ endpoint })),
    );
    await rolledUp();
    const { usage } = await report('groupBy=endpoint&interval=total', tenant);
    expect(usage.map((row) => row.endpoint).sort()).toEqual(endpoints);
  });

  it('merges counts as they age without changing a total, and deletes what is past keeping', async () => {
    const tenant = await createTenant('aged');
    const noon = (daysAgo) => Math.floor(Date.now() / DAY - daysAgo) * DAY + 12 * HOUR;
    const calls = [2, 30, 500].flatMap((daysAgo) =>
      [0, MINUTE, HOUR].map((offset) => ({ at: noon(daysAgo) + offset, durationMs: offset ? 10 : 40 })),
    );
    await record('aged', calls);
    const busy = await createTenant('busy');
    for (let batch = 0; batch < 6; batch++)
      await record(
        'busy',
        times(200, () => ({ path: `/${batch}` })),
      );
    await rolledUp();
    await admin.restart();

    const stored = `SELECT string_agg(span::text, ' ' ORDER BY "startsAt") AS spans FROM "UsageCount" WHERE "tenantId" = 'aged' AND "byKey"`;
    await until(async () => (await database.query(stored))[0].spans === 'day hour hour');
    const day = { requests: 3, averageResponseTimeMs: 20, maxResponseTimeMs: 40 };
    expect((await report(`groupBy=key&from=${iso(noon(600))}`, tenant)).usage).toMatchObject([
      { time: iso(noon(30) - 12 * HOUR), ...day },
      { time: iso(noon(2) - 12 * HOUR), ...day },
    ]);
    const hours = await report(`from=${iso(noon(2))}&to=${iso(noon(2) + 3 * HOUR)}`, tenant);
    expect(hours).toMatchObject({ interval: 'hour', usage: [{ requests: 2 }, { requests: 1 }, { requests: 0 }] });
    expect((await tenant.get('/api-calls')).body.apiCalls).toHaveLength(3);
    const { apiCalls, nextCursor } = (await busy.get('/api-calls?limit=1000')).body;
    expect([apiCalls.length, apiCalls.at(-1).path, nextCursor]).toEqual([1000, '/1', null]);
  });
});

describe('call history', () => {
  it('pages through calls of one instant, newest first, and filters them', async () => {
    const tenant = await createTenant('paged');
    const at = Date.now() - MINUTE;
    await record('paged', [
      ...times(3, (index) => ({ at, path: `/${index}` })),
      { at: at + 1, path: '/failed', status: 503, customerId: 'acme' },
      { at: at + 2, path: '/refused', status: 429, outcome: 'refused', rule: 'daily' },
      { at: at + 3, path: '/100%', shadowRule: 'trial', consumerApiKeyId: 'other' },
    ]);
    await rolledUp();
    async function pathsOf(query, cursor = '') {
      const { apiCalls, nextCursor, thinned } = (await tenant.get(`/api-calls?limit=2&${query}&cursor=${cursor}`)).body;
      expect(thinned).toBe(false);
      return [...apiCalls.map((call) => call.path), ...(nextCursor ? await pathsOf(query, nextCursor) : [])];
    }
    expect(await pathsOf('')).toEqual(['/100%', '/refused', '/failed', '/2', '/1', '/0']);
    expect(await pathsOf('shadowRefused=false')).toHaveLength(5);
    const filters = {
      '/failed': ['status=5xx', 'customerId=acme', `from=${iso(at + 1)}&to=${iso(at + 2)}`],
      '/refused': ['status=429', 'outcome=refused'],
      '/100%': ['shadowRefused=true', 'consumerApiKeyId=other', 'q=%25'],
    };
    for (const [path, queries] of Object.entries(filters)) {
      for (const query of queries) expect([query, await pathsOf(query)]).toEqual([query, [path]]);
    }
  });

  it('says that it was thinned even when a filter finds nothing, while counts stay exact', async () => {
    const tenant = await createTenant('flooded');
    await record(
      'flooded',
      times(3000, (index) => ({ consumerApiKeyId: `key-${index}` })),
    );
    await rolledUp();
    expect((await tenant.get('/api-calls?limit=1')).body).toMatchObject({
      thinned: true,
      apiCalls: [{ represents: 15 }],
    });
    expect((await tenant.get('/api-calls?consumerApiKeyId=absent')).body).toMatchObject({
      thinned: true,
      apiCalls: [],
    });
    expect((await report('groupBy=key&interval=total', tenant)).usage).toHaveLength(3000);
  });
});

it.each([
  ['from=yesterday', /from must be an ISO 8601 time/],
  ['from=2020-02-01&to=2020-01-01', /from must be earlier than to/],
  ['from=2020-01-01&interval=minute', /interval must be day or longer for this range/],
  ['from=1980-01-01&interval=day', /at most 5000 intervals/],
  ['groupBy=key,colour', /groupBy must be one of key, customer, plan, endpoint, rule/],
])('refuses /usage?%s and says why', async (query, message) => {
  expect(await report(query)).toMatchObject({ statusCode: 400, message: expect.stringMatching(message) });
});
