import { readFileSync } from 'node:fs';
import { afterAll, beforeAll, beforeEach, expect, test } from '@jest/globals';
import { callGateway, countStatuses, createTenant, readMetric, startStack, until } from '#test/support';
import { startClockedGateway } from '../../support/clocked-gateway.js';

const sections = readFileSync(new URL('../../../docs/recipes.md', import.meta.url), 'utf8')
  .split('\n## ')
  .slice(1);
const untried = new Set(sections.map((section) => section.split('\n')[0]));

let stack, gateway;
let stalled = [];
const call = (key, target, options) => callGateway(gateway, key, target, options);
const burst = (count, key, target) => countStatuses(count, () => call(key, target));
const remaining = async (key) => (await call(key, '/.well-known/rate-limits')).body.limits.map((row) => row.remaining);

beforeAll(async () => {
  stack = await startStack({ gateways: 0 });
  gateway = await startClockedGateway(stack);
  stack.backend.respond = ({ url }, response) => {
    if (url === '/stall') stalled.push(response);
    else if (url.startsWith('/v1/')) response.end('{"usage": {"total_tokens": 60000}}');
    else response.writeHead(url.endsWith('/broken') ? 500 : 200).end();
  };
});
beforeEach(() => void (gateway.time = Date.parse('2036-07-31T12:20:00.200Z')));
afterAll(() => expect([...untried]).toEqual([]));

/** Sends the calls under a heading of the page, in a tenant of their own, and then runs `check`. */
function recipe(heading, check) {
  untried.delete(heading);
  test(heading, async () => {
    const block = /```http\n(.*?)```/s.exec(sections.find((section) => section.startsWith(heading)))[1];
    const tenant = await createTenant(stack, { upstream: block.includes('/upstream/') ? null : {} });
    const created = [];
    for (const [, path, body] of block.matchAll(/^POST (\S+)\n(.*?)\n$/gms)) {
      const answer = await tenant.api.post(path, body.replace('http://127.0.0.1:9000', stack.backend.url));
      expect(answer).toMatchObject({ status: 201 });
      created.push(answer.body);
    }
    await check(tenant, created);
  });
}

recipe('An hourly quota for each key', async ({ createKey }) => {
  const [key, other] = [await createKey({ rateLimitId: 'hourly' }), await createKey({ rateLimitId: 'hourly' })];
  for (let round = 0; round < 20; round++) expect(await burst(50, key)).toEqual({ 200: 50 });
  const { status, headers, bytes } = await call(key);
  expect([status, headers['retry-after'], headers['cache-control']]).toEqual([429, '2400', 'no-store']);
  expect(bytes.toString()).toBe(
    '{"error":"Rate limit exceeded","limit":1000,"period":"hour","remaining":0,' +
      '"resetTime":"2036-07-31T13:00:00Z","retryAfter":2400,"rule":"default"}',
  );
  expect(await remaining(other)).toEqual([1000]);
  gateway.time = Date.parse('2036-07-31T13:00:00Z');
  expect((await call(key)).headers['x-ratelimit-remaining']).toBe('999');
});

recipe('A ban for each partner and endpoint', async ({ createKey }) => {
  const [key, colleague] = [await createKey({ customerId: 'carrier' }), await createKey({ customerId: 'carrier' })];
  expect(await burst(9, key, '/orders/1')).toEqual({ 200: 9 });
  gateway.time += 400;
  expect(await burst(2, colleague, '/orders/2')).toEqual({ 200: 1, 429: 1 });
  expect(await burst(10, key, 'POST /orders')).toEqual({ 200: 10 });
  for (const retryAfter of [4, 3, 2, 1]) {
    gateway.time += 1000;
    expect((await call(key, '/orders/1')).body).toMatchObject({ retryAfter, resetTime: '2036-07-31T12:20:06Z' });
    expect((await call(key, '/stock/1')).status).toBe(200);
  }
  gateway.time += 1000;
  expect(await burst(11, key, '/orders/1')).toEqual({ 200: 10, 429: 1 });
});

recipe('One sliding second for an organisation', async ({ createKey }, [, , webUi]) => {
  const [first, second] = [await createKey({ customerId: 'clinic' }), await createKey({ customerId: 'clinic' })];
  expect(await burst(15, first)).toEqual({ 200: 15 });
  gateway.time += 900;
  expect(await burst(15, second)).toEqual({ 200: 10, 429: 5 });
  expect(await burst(40, webUi)).toEqual({ 200: 40 });
  gateway.time += 200;
  expect(await burst(20, second)).toEqual({ 200: 15, 429: 5 });
});

recipe('A token bucket for each customer', async ({ createKey, host }) => {
  const keyOf = (customerId) => createKey({ customerId });
  const [small, smallToo, big, reseller] = await Promise.all(
    ['small-shop', 'small-shop', 'big-shop', 'reseller'].map(keyOf),
  );
  expect(await burst(40, small, '/broken')).toEqual({ 500: 40 });
  expect(await burst(10, smallToo)).toEqual({ 200: 5, 429: 5 });
  expect(await burst(100, big)).toEqual({ 200: 90, 429: 10 });
  expect(await burst(50, reseller)).toEqual({ 200: 45, 429: 5 });
  expect(await countStatuses(35, () => call('no-such-key', '/', { headers: { host } }))).toEqual({ 401: 30, 429: 5 });
  gateway.time += 500;
  expect(await burst(2, small)).toEqual({ 200: 1, 429: 1 });
});

recipe('A queue in front of a slow backend', async ({ createKey, received }) => {
  const key = await createKey({ rateLimitId: 'queue' });
  const hangUp = new AbortController();
  const answers = [];
  for (let index = 0; index < 10; index++) {
    call(key, '/', { signal: hangUp.signal }).then(
      (answer) => answers.push(answer),
      () => {},
    );
  }
  await until(async () => answers.length === 2 && (await readMetric(gateway, 'weir_held_requests')) === 8);
  expect(answers.map(({ status, headers }) => `${status} ${headers['retry-after']}`).sort()).toEqual([
    '200 undefined',
    '429 30',
  ]);
  hangUp.abort();
  await until(async () => (await readMetric(gateway, 'weir_held_requests')) === 0);
  expect(received()).toHaveLength(1);
});

recipe('A paid plan', async ({ createKey }) => {
  const key = await createKey({ rateLimitId: 'pro' });
  expect((await call(key, '/reports/broken')).status).toBe(500);
  expect(await remaining(key)).toEqual([10, 100_000, 5]);
  expect((await call(key, '/reports/sales')).status).toBe(200);
  expect((await call(key)).body).toMatchObject({ rule: 'rate', retryAfter: 1 });

  gateway.time += 1000;
  stalled = [];
  const inFlight = burst(5, key, '/stall');
  await until(() => stalled.length === 5);
  expect((await call(key)).body).toMatchObject({ rule: 'in-flight', limit: 5, retryAfter: 1 });
  for (const response of stalled) response.end();
  expect(await inFlight).toEqual({ 200: 5 });
  expect((await call(key, '/.well-known/rate-limits')).body.limits).toMatchObject([
    { remaining: 5 },
    { remaining: 99_985, resetTime: '2036-07-31T22:00:00Z' },
    { remaining: 5 },
  ]);
});

recipe('A stricter rule on trial', async ({ createKey, tenantId }) => {
  const key = await createKey({ rateLimitId: 'trial' });
  expect(await burst(79, key)).toEqual({ 200: 79 });
  expect((await call(key)).headers).toMatchObject({ 'x-ratelimit-limit': '100', 'x-ratelimit-remaining': '20' });
  expect(await remaining(key)).toEqual([20]);
  const series = `weir_decisions_total{tenant="${tenantId}",plan="trial",rule="stricter",outcome="shadow-refused"}`;
  expect(await readMetric(gateway, series)).toBe(20);
});

recipe('Each end user', async ({ createKey }) => {
  const key = await createKey({ rateLimitId: 'users' });
  const as = (user) => countStatuses(12, () => call(key, '/', { headers: { 'x-user-id': user } }));
  expect([await as('alice'), await as('bob')]).toEqual(Array(2).fill({ 200: 10, 429: 2 }));
  expect(await remaining(key)).toEqual([10, 580]);
});

recipe('Logins for each email address', async ({ host }) => {
  const logIn = (email) =>
    call(undefined, 'POST /accounts/login', { body: JSON.stringify({ email }), headers: { host } });
  expect(await countStatuses(7, () => logIn('ann@example.com'))).toEqual({ 200: 5, 429: 2 });
  expect((await logIn('bob@example.com')).status).toBe(200);
});

recipe('Signup and login by address', async ({ host }) => {
  const post = (path) => call(undefined, `POST ${path}`, { headers: { host } });
  expect(await countStatuses(5, () => post('/signup'))).toEqual({ 200: 3, 429: 2 });
  expect(await countStatuses(10, () => post('/login'))).toEqual({ 200: 10 });
  expect(await countStatuses(17, () => post('/orders'))).toEqual({ 401: 17 });
  expect((await post('/login')).body.rule).toBe('anonymous');
});

recipe('Tokens of a language model', async ({ createKey }) => {
  const key = await createKey({ rateLimitId: 'tokens' });
  const ask = () => call(key, 'POST /v1/chat/completions', { body: '{"model":"a","max_tokens":50000}' });
  expect((await ask()).status).toBe(200);
  await until(async () => (await remaining(key))[0] === 40_000);
  expect((await ask()).body).toMatchObject({ unit: 'tokens', resetTime: '2036-08-01T00:00:00Z' });
});

recipe('A ceiling for a backend', async ({ createKey }) => {
  for (let callers = 0; callers < 10; callers++) expect(await burst(50, await createKey())).toEqual({ 200: 50 });
  expect((await call(await createKey())).body).toMatchObject({ scope: 'upstream', limit: 500 });
});

recipe('A month from signing up', async ({ createKey }) => {
  gateway.time = Date.parse('2036-09-02T00:00:00Z');
  const { body } = await call(await createKey({ customerId: 'subscriber' }), '/.well-known/rate-limits');
  expect(body.limits).toMatchObject([{ resetTime: '2036-09-30T00:00:00Z' }]);
});

recipe('Go over, and bill it', async ({ createKey, api }) => {
  const key = await createKey({ customerId: 'grower' });
  expect([await burst(80, key), await burst(80, key)]).toEqual([{ 200: 80 }, { 200: 70, 429: 10 }]);
  const bill = async () => (await api.get('/usage/billing?at=2036-07-31T12:20:00.200Z')).body.customers[0];
  await until(async () => (await bill()).requests === 160);
  expect(await bill()).toMatchObject({ admitted: 150, overage: 50 });
});
