import { beforeAll, expect, jest, test } from '@jest/globals';
import { callGateway, countStatuses, createTenant, startStack, statusesInTurn, until } from '#test/support';
import { DAILY } from './helpers.js';

jest.setTimeout(120_000);

const ROOT = '/.well-known/rate-limits';
const FORBIDDEN = /INTERNAL|shadow|staff|rival|foreign/i;
let stack, gateway, tenant, own, sibling, manager, rival, foreign;

const ask = (key, route) => callGateway(gateway, key, ROOT + route);
const keysIn = (rows) => [...new Set(rows.map((row) => row.consumerApiKeyId))].sort();

beforeAll(async () => {
  stack = await startStack({ gateways: 0 });
  gateway = await stack.addGateway({ WEIR_ADMIN_URL: stack.admin.url });
  const endpoints = [
    { route: 'GET /orders/{id}', cost: 4 },
    { route: '/staff/{id}', hidden: true },
  ];
  tenant = await createTenant(stack, { settings: { selfService: true }, upstream: { endpoints } });
  const { api, createKey } = tenant;
  const rules = [
    { name: 'daily', ...DAILY },
    { name: 'shadow-trial', ...DAILY, limit: 1, mode: 'shadow' },
    { name: 'staff-only', ...DAILY, limit: 1, endpoints: ['/staff/{id}'] },
  ];
  await api.create('rate-limit', { rateLimitId: 'pro', description: 'INTERNAL', rules });
  for (const customerId of ['acme', 'rival'])
    await api.create('customer', { customerId, metadata: { note: 'INTERNAL' } });
  const ofAcme = { customerId: 'acme', rateLimitId: 'pro', metadata: { note: 'INTERNAL' } };
  [own, sibling, manager] = [
    await createKey(ofAcme),
    await createKey(ofAcme),
    await createKey({ ...ofAcme, seesCustomer: true }),
  ];
  rival = await createKey({ name: 'rival', customerId: 'rival', rateLimitId: 'pro', seesCustomer: true });
  const other = await createTenant(stack, { settings: { selfService: true } });
  await other.api.create('customer', { customerId: 'acme' });
  foreign = await other.createKey({ name: 'foreign', customerId: 'acme', seesCustomer: true });

  expect(await statusesInTurn(gateway, own, 3, '/orders/7')).toEqual([200, 200, 429]);
  expect(await statusesInTurn(gateway, own, 2, '/staff/1')).toEqual([200, 429]);
  await callGateway(gateway, sibling, '/hello');
  await callGateway(gateway, foreign, '/foreign');
  await callGateway(gateway, rival, '/rival');
  await until(async () => (await api.get('/api-calls')).body.apiCalls.length === 7);
});

test('a key sees what spent its quota and why a call was refused, at no cost', async () => {
  const { totals, usage } = (await ask(own, '/usage?interval=total&groupBy=endpoint,rule')).body;
  expect(totals).toMatchObject({ admitted: 3, refused: 2, cost: 9 });
  expect(usage.map(({ endpoint, rule, cost, refused }) => [endpoint, rule, cost, refused])).toEqual([
    ['GET /orders/{id}', 'daily', 0, 1],
    ['GET /orders/{id}', null, 8, 0],
    [null, null, 1, 1],
  ]);
  const first = (await ask(own, '/calls?limit=2')).body;
  expect(first.apiCalls).toMatchObject([{ path: '/orders/7', status: 429, rule: 'daily' }, { status: 200 }]);
  expect((await ask(own, `/calls?cursor=${first.nextCursor}`)).body).toMatchObject({
    apiCalls: [{ status: 200 }],
    nextCursor: null,
  });
  const table = await ask(own, '/table?format=md');
  expect([table.body, table.headers['content-disposition']]).toEqual([
    expect.stringContaining('10 calls per day'),
    expect.stringMatching(/\.md$/),
  ]);
  expect((await ask(own, '')).body.limits).toMatchObject([{ remaining: 1 }]);
});

test("only a key with seesCustomer sees its customer's other keys", async () => {
  for (const [key, seen] of [
    [sibling, [sibling]],
    [manager, [own, sibling]],
    [rival, [rival]],
    [foreign, [foreign]],
  ]) {
    const ids = seen.map(({ id }) => id).sort();
    expect(keysIn((await ask(key, '/usage?groupBy=key')).body.usage)).toEqual(ids);
    expect(keysIn((await ask(key, '/calls')).body.apiCalls)).toEqual(ids);
  }
});

test("none of the admin API's filters shows anything else, or anything internal", async () => {
  const guesses = {
    consumerApiKeyId: [rival.id, foreign.id],
    customerId: ['rival'],
    rateLimitId: ['pro'],
    endpoint: ['/staff/{id}', 'GET /rival'],
    rule: ['shadow-trial', 'staff-only'],
    q: ['staff', 'rival'],
    shadowRefused: ['true'],
    issuerId: ['x'],
    subject: ['x'],
  };
  for (const key of [own, manager]) {
    for (const [name, value] of Object.entries(guesses).flatMap(([name, values]) => values.map((one) => [name, one]))) {
      for (const route of ['/usage', '/calls']) {
        const { status, body } = await ask(key, `${route}?${new URLSearchParams({ [name]: value })}`);
        const found = status === 400 ? 0 : (body.totals?.requests ?? body.apiCalls.length);
        expect([route, name, value, found]).toEqual([route, name, value, 0]);
      }
    }
    for (const route of ['', '/usage?groupBy=key,endpoint,rule', '/calls', '/table', '/table?format=md']) {
      const { status, bytes } = await ask(key, route);
      expect([route, status, FORBIDDEN.exec(bytes.toString())?.[0]]).toEqual([route, 200, undefined]);
    }
    for (const route of ['/usage?groupBy=plan', '/table?customerId=rival', '/table?view=full', '/table?format=csv'])
      expect([route, (await ask(key, route)).status]).toEqual([route, 400]);
  }
});

test('a key that joins a customer and sees it keeps its own earlier calls', async () => {
  const { api, createKey } = tenant;
  await api.create('customer', { customerId: 'joined' });
  const [joining, member] = [await createKey(), await createKey({ customerId: 'joined', seesCustomer: true })];
  for (const key of [joining, member]) await callGateway(gateway, key);
  for (const key of [joining, member]) await until(async () => (await ask(key, '/calls')).body.apiCalls?.length);
  await api.patch(`/consumer-api-key/${joining.id}`, { customerId: 'joined', seesCustomer: true });
  for (const [key, seen] of [
    [joining, [joining, member]],
    [member, [member]],
  ]) {
    const ids = seen.map(({ id }) => id).sort();
    expect(keysIn((await ask(key, '/usage?groupBy=key')).body.usage)).toEqual(ids);
    expect(keysIn((await ask(key, '/calls')).body.apiCalls)).toEqual(ids);
  }
});

test("a customer that takes a deleted one's id sees nothing of it", async () => {
  const { api, createKey } = tenant;
  await api.create('customer', { customerId: 'reused' });
  const earlier = await createKey({ customerId: 'reused' });
  await callGateway(gateway, earlier);
  await until(async () => (await ask(earlier, '/calls')).body.apiCalls?.length);
  await api.delete(`/consumer-api-key/${earlier.id}`);
  await api.delete('/customer/reused');
  await api.create('customer', { customerId: 'reused' });
  const later = await createKey({ customerId: 'reused', seesCustomer: true });
  expect([(await ask(later, '/usage')).body.totals.requests, (await ask(later, '/calls')).body.apiCalls]).toEqual([
    0,
    [],
  ]);
});

test('no other admin route opens, and a key opens nothing on the admin port', async () => {
  const key = await tenant.createKey();
  for (const route of ['/usage/top', '/usage/../../whoami', '/calls/%2e%2e/%2e%2e/config', '/usage/']) {
    const { status, body } = await ask(key, route);
    expect([route, status === 400 || body.method]).toEqual([route, expect.anything()]);
    expect(JSON.stringify(body)).not.toMatch(/totals|role|rateLimits/);
  }
  for (const headers of [{ authorization: `Bearer ${key.secret}` }, { 'weir-pass': 'a'.repeat(48) }])
    expect((await fetch(`${stack.admin.url}/self-service/usage`, { headers })).status).toBe(401);
  expect((await ask(undefined, '/usage')).status).toBe(401);
  expect((await ask(await tenant.createKey({ enabled: false }), '/calls')).status).toBe(401);
  expect((await ask(await tenant.createKey({ allowedAddresses: ['192.0.2.0/24'] }), '/table')).status).toBe(403);
});

test("without the setting these paths are the backend's", async () => {
  const { createKey, host } = await createTenant(stack);
  const key = await createKey();
  for (const route of ['/usage', '/calls', '/table', '/portal'])
    expect((await callGateway(gateway, key, ROOT + route, { headers: { host } })).body.url).toBe(ROOT + route);
});

test('a key in the query is taken, and goes no further', async () => {
  const { createKey, host } = await createTenant(stack, { settings: { selfService: true, keySources: ['query:key'] } });
  const { secret } = await createKey();
  expect(
    (await callGateway(gateway, undefined, `${ROOT}/calls?key=${secret}&limit=1`, { headers: { host } })).status,
  ).toBe(200);
});

test('these routes have a limit of their own, which touches neither the quota nor another key', async () => {
  const key = await tenant.createKey({ rateLimitId: 'pro' });
  expect((await countStatuses(150, () => callGateway(gateway, key, `${ROOT}/calls`)))[429]).toBeGreaterThan(0);
  await until(async () => (await ask(key, '/calls')).body.rule === `${ROOT}/*`);
  expect([
    (await callGateway(gateway, key)).headers['x-ratelimit-remaining'],
    (await ask(rival, '/calls')).status,
  ]).toEqual(['9', 200]);
});

test('with the admin API down they give 503, and proxying goes on', async () => {
  await stack.admin.kill();
  const statuses = await Promise.all(
    ['/usage', '/calls', '/table', ''].map(async (route) => (await ask(sibling, route)).status),
  );
  expect([...statuses, (await callGateway(gateway, sibling)).status]).toEqual([503, 503, 503, 200, 200]);
  // Stopping writes out the log, which can lag behind the answers.
  await gateway.stop();
  expect(gateway.logs.filter(({ fallback }) => fallback === 'self-service')).toHaveLength(1);
});
