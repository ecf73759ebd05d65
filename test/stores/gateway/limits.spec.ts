import { beforeAll, beforeEach, describe, expect, test } from '@jest/globals';
import { parseList } from 'structured-headers';
import { callGateway, countStatuses, createTenant, readMetric, startBackend, startStack, until } from '#test/support';
import { startClockedGateway } from '../../support/clocked-gateway.js';

const START = Date.parse('2036-07-31T12:20:00.200Z');
const HOURLY = { limit: 2, period: 'hour' };

let stack, gateway, behindProxy;
const call = (key, target, options) => callGateway(gateway, key, target, options);
const burst = (count, key, target) => countStatuses(count, () => call(key, target));
const limitHeaders = ({ headers }) =>
  Object.fromEntries(Object.entries(headers).filter(([name]) => /rate-?limit|retry/.test(name)));
const held = (target = gateway) => readMetric(target, 'weir_held_requests');

beforeAll(async () => {
  stack = await startStack({ gateways: 0 });
  gateway = await startClockedGateway(stack);
  behindProxy = await startClockedGateway(stack, { WEIR_TRUSTED_PROXIES: '127.0.0.0/8', WEIR_MAX_HELD_REQUESTS: '2' });
});
beforeEach(() => void (gateway.time = behindProxy.time = START));

describe('headers', () => {
  test('come from the tightest rule, and a refusal names the moment when every rule passes', async () => {
    const rules = [
      { name: 'second', limit: 2, period: 'second' },
      { name: 'hour', limit: 4, period: 'hour' },
    ];
    const key = await (await createTenant(stack)).keyWithPlan({ rules });
    const second = String(Date.parse('2036-07-31T12:20:01Z') / 1000);
    expect(limitHeaders(await call(key))).toEqual({
      'x-ratelimit-limit': '2',
      'x-ratelimit-remaining': '1',
      'x-ratelimit-reset': second,
      'x-rate-limit-remaining': '1',
    });
    await call(key);
    gateway.time += 1000;
    expect(await burst(2, key)).toEqual({ 200: 2 });
    expect(limitHeaders(await call(key))).toEqual({
      'retry-after': '2399',
      'x-should-retry': 'false',
      'x-ratelimit-limit': '4',
      'x-ratelimit-remaining': '0',
      'x-ratelimit-reset': String(Date.parse('2036-07-31T13:00:00Z') / 1000),
      'x-rate-limit-remaining': '0',
      'x-rate-limit-retry-after-seconds': '2399',
    });
  });

  test('follow the families and the status that the tenant chooses', async () => {
    const { keyWithPlan } = await createTenant(stack, { settings: { headers: ['ietf'], rejectStatus: 403 } });
    const key = await keyWithPlan({
      rules: [
        { limit: 1, period: 'minute' },
        { name: 'in flight', algorithm: 'concurrency', limit: 9 },
      ],
    });
    await call(key);
    const refusal = await call(key);
    expect(refusal).toMatchObject({ status: 403, body: { error: 'Rate limit exceeded' } });
    expect(limitHeaders(refusal)).toEqual({
      'retry-after': '60',
      'ratelimit-policy': '"default";q=1;w=60, "in flight";q=9;qu="concurrent-requests"',
      ratelimit: '"default";r=0;t=60',
    });
    expect(parseList(refusal.headers['ratelimit-policy']).map(([name]) => name)).toEqual(['default', 'in flight']);
  });

  test('a wait of one millisecond is a Retry-After of 1', async () => {
    const key = await (await createTenant(stack)).keyWithPlan({ limit: 1, period: '500ms' });
    await call(key);
    gateway.time += 299;
    expect((await call(key)).body).toMatchObject({ retryAfter: 1, resetTime: '2036-07-31T12:20:01Z', period: '500ms' });
  });

  test('a cost above the capacity is told that it can never pass', async () => {
    const { keyWithPlan } = await createTenant(stack, { upstream: { endpoints: [{ route: '/report', cost: 3 }] } });
    const { status, headers, body } = await call(await keyWithPlan(HOURLY), '/report');
    expect([status, headers['retry-after']]).toEqual([429, undefined]);
    expect(body).toMatchObject({
      remaining: 2,
      retryAfter: null,
      message: expect.stringMatching(/never pass.*costs 3.*allows 2/),
    });
  });
});

describe('keys', () => {
  test('come as a bearer token or as x-api-key, on one counter', async () => {
    const key = await (await createTenant(stack)).keyWithPlan(HOURLY);
    expect((await call(undefined, '/', { headers: { 'x-api-key': key.secret } })).status).toBe(200);
    expect((await call(undefined, '/', { headers: { authorization: `bearer  ${key.secret}` } })).status).toBe(200);
    expect((await call(key)).status).toBe(429);
  });

  test('that are missing, unknown, disabled or expired get a 401 that says so, and reach no backend', async () => {
    const { createKey, received } = await createTenant(stack);
    const disabled = await createKey({ enabled: false });
    const expired = await createKey({ expiresAt: new Date(START).toISOString() });
    for (const [key, cause] of [
      [undefined, /Send an API key/],
      ['nope', /not known/],
      [disabled, /disabled/],
      [expired, /expired/],
    ]) {
      expect(await call(key)).toMatchObject({
        status: 401,
        headers: { 'www-authenticate': expect.stringMatching(/^Bearer/) },
        body: { statusCode: 401, error: 'Unauthorized', message: expect.stringMatching(cause) },
      });
    }
    expect(received()).toEqual([]);
  });

  test('lose an override when it runs out, and keep their usage', async () => {
    const overrides = { default: { limit: 10, expiresAt: new Date(START + 1000).toISOString() } };
    const key = await (await createTenant(stack)).keyWithPlan(HOURLY, { overrides });
    expect(await burst(3, key)).toEqual({ 200: 3 });
    gateway.time += 1000;
    expect((await call(key)).body).toMatchObject({ limit: 2, remaining: 0 });
  });

  test("get the tenant's default plan only if neither they nor their customer have one", async () => {
    const { api, tenantId, createKey } = await createTenant(stack);
    await api.create('rate-limit', { rateLimitId: 'fallback', ...HOURLY });
    await api.create('rate-limit', { rateLimitId: 'shared', limit: 5, period: 'hour' });
    await api.create('customer', { customerId: 'shop', rateLimitId: 'shared' });
    await api.patch(`/tenant/${tenantId}`, { settings: { defaultRateLimitId: 'fallback' } });
    expect(await burst(9, await createKey())).toEqual({ 200: 2, 429: 7 });
    expect(await burst(9, await createKey({ customerId: 'shop' }))).toEqual({ 200: 5, 429: 4 });
  });

  test('are let in again by a reset, ban and all', async () => {
    const { api, keyWithPlan } = await createTenant(stack);
    const key = await keyWithPlan({ ...HOURLY, periodTimeSpan: '1d', perEndpoint: true, endpoints: ['/a'] });
    expect(await burst(3, key, '/a')).toEqual({ 200: 2, 429: 1 });
    await api.post(`/consumer-api-key/${key.consumerApiKeyId}/reset`);
    expect(await burst(3, key, '/a')).toEqual({ 200: 2, 429: 1 });
  });

  test('see their own limits, also when nothing remains, and looking costs nothing', async () => {
    const { keyWithPlan, received } = await createTenant(stack, {
      upstream: { endpoints: [{ route: 'GET /report', cost: 2 }] },
    });
    const key = await keyWithPlan(HOURLY);
    expect(await burst(10, key, '/.well-known/rate-limits')).toEqual({ 200: 10 });
    await call(key, '/report');
    expect((await call(key, '/.well-known/rate-limits')).body).toMatchObject({
      limits: [{ rule: 'default', limit: 2, period: 'hour', remaining: 0, resetTime: '2036-07-31T13:00:00Z' }],
      endpoints: [{ route: 'GET /report', cost: 2 }],
    });
    expect((await call('nope', '/.well-known/rate-limits')).status).toBe(401);
    expect(received()).toHaveLength(1);
  });
});

describe('calls without a valid key', () => {
  const settings = { anonymous: { limit: 1, period: 'minute', burst: 3 } };
  const upstream = { endpoints: [{ route: 'GET /docs/*', public: true }] };

  test('spend one bucket for the address, whatever X-Forwarded-For says, and leave valid keys alone', async () => {
    const { host, createKey, received } = await createTenant(stack, { settings, upstream });
    const from = (index) => ({
      headers: { host: `${host.toUpperCase()}:8080`, 'x-forwarded-for': `203.0.113.${index}` },
    });
    expect((await call(undefined, '/docs/a', from(1))).status).toBe(200);
    expect((await call(undefined, '/docs/../orders', from(2))).status).toBe(401);
    expect((await call('nope', '/docs/a', from(3))).status).toBe(401);
    expect((await call(undefined, '/docs/a', from(4))).body).toMatchObject({ rule: 'anonymous', retryAfter: 60 });
    expect((await call(await createKey(), '/orders', from(5))).status).toBe(200);
    expect(received().map((request) => request.url)).toEqual(['/docs/a', '/orders']);
  });

  test('earn no new bucket behind a trusted proxy by a port, an earlier hop or another address in their /64', async () => {
    const { host } = await createTenant(stack, { settings });
    const from = (address) =>
      callGateway(behindProxy, undefined, '/', { headers: { host, 'x-forwarded-for': address } });
    expect(await countStatuses(6, (index) => from(`198.51.100.${index}, 203.0.113.9:400${index}`))).toEqual({
      401: 3,
      429: 3,
    });
    expect(await countStatuses(6, (index) => from(`2001:db8:0:1::${index}`))).toEqual({ 401: 3, 429: 3 });
    expect((await from('2001:db8:0:2::1')).status).toBe(401);
  });
});

test("another spelling of a path spends the endpoint's rule and is forwarded as sent, or is refused", async () => {
  const { keyWithPlan, received } = await createTenant(stack);
  const spellings = ['/orders/1', '/ORDERS/1/', '//orders//1', '/x/../orders/%31', '/orders%2F1'];
  const key = await keyWithPlan({ limit: spellings.length, period: 'hour', endpoints: ['GET /orders/{id}'] });
  for (const status of [200, 429]) {
    for (const path of spellings) expect((await call(key, path)).status).toBe(status);
  }
  expect((await call(key, `${stack.backend.url}/orders/1`)).status).toBe(429);
  expect((await call(key, '/../orders/1')).body).toMatchObject({ statusCode: 400 });
  expect(received().map((request) => request.url)).toEqual(spellings);
});

describe('a client that hangs up', () => {
  test('frees its concurrency slot', async () => {
    const backend = await startBackend(({ url }, response) => url === '/stall' || response.end());
    const key = await (
      await createTenant(stack, { upstream: { url: backend.url } })
    ).keyWithPlan({ algorithm: 'concurrency', limit: 1 });
    const hangUp = new AbortController();
    call(key, '/stall', { signal: hangUp.signal }).catch(() => {});
    await until(() => backend.requests.length === 1);
    expect((await call(key)).status).toBe(429);
    hangUp.abort();
    await until(async () => (await call(key)).status === 200);
  });

  test('is not forwarded from the leaky queue, and the others leave in order and no sooner than their turn', async () => {
    const { keyWithPlan, received } = await createTenant(stack);
    const key = await keyWithPlan({ algorithm: 'leaky-bucket', limit: 1, period: '100ms', burst: 30 });
    // A clock set back lengthens each hold by 2 s, so that a request can be seen waiting.
    const gone = new AbortController();
    await call(key, '/first');
    gateway.time -= 2000;
    call(key, '/gone', { signal: gone.signal }).catch(() => {});
    await until(async () => (await held()) === 1);
    gone.abort();
    await until(async () => (await held()) === 0);

    const startedAt = performance.now();
    const calls = [];
    for (const path of ['/a', '/b', '/c']) {
      const { body: before } = await call(key, '/.well-known/rate-limits');
      calls.push(call(key, path));
      await until(
        async () => (await call(key, '/.well-known/rate-limits')).body.limits[0].remaining < before.limits[0].remaining,
      );
    }
    await Promise.all(calls);
    // A lower bound, which a slow machine cannot break.
    expect(performance.now() - startedAt).toBeGreaterThan(2390);
    expect(received().map((request) => request.url)).toEqual(['/first', '/a', '/b', '/c']);
  });
});

test('a gateway that holds as many requests as it may refuses the next', async () => {
  const key = await (
    await createTenant(stack)
  ).keyWithPlan({ algorithm: 'leaky-bucket', limit: 1, period: 'minute', burst: 9 });
  const hangUp = new AbortController();
  await callGateway(behindProxy, key);
  for (let calls = 0; calls < 2; calls++) callGateway(behindProxy, key, '/', { signal: hangUp.signal }).catch(() => {});
  await until(async () => (await held(behindProxy)) === 2);
  expect(await callGateway(behindProxy, key)).toMatchObject({ status: 429, body: { retryAfter: 180 } });
  hangUp.abort();
});
