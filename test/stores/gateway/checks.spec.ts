import { beforeAll, describe, expect, it } from '@jest/globals';
import { z } from 'zod';
import { callGateway, createTenant, readMetric, startStack, until } from '#test/support';

const DAILY = { period: 'day', align: 'first-call' };
const ENDPOINTS = [
  { route: 'POST /reports', cost: 3 },
  { route: 'GET /status', public: true },
];
let stack, tenant, token;

const newChecker = ({ api }) => api.create('admin-token', { name: 'proxy', role: 'checker' });

function callOps(target, { key = undefined, headers = {}, ...options } = {}) {
  const given = Object.entries({ 'weir-token': token, ...headers }).filter(([, value]) => value !== undefined);
  return callGateway({ url: stack.gateway.opsUrl }, key, target, { ...options, headers: Object.fromEntries(given) });
}

const postCheck = (body, headers) => callOps('POST /v1/check', { body, headers });
const check = async (key, fields) => (await postCheck(JSON.stringify({ key: key.secret, ...fields }))).body;

function forwardAuth(key, original = 'GET /', { query = '', headers = {}, ...options } = {}) {
  const [method, uri] = original.split(' ');
  const pair = { 'x-forwarded-method': method, 'x-forwarded-uri': uri };
  return callOps(`/v1/forward-auth${query}`, { key, headers: { ...pair, ...headers }, ...options });
}

beforeAll(async () => {
  stack = await startStack();
  const settings = { anonymous: { limit: 1, period: 'day', burst: 5 } };
  tenant = await createTenant(stack, { settings, upstream: { endpoints: ENDPOINTS } });
  ({ secret: token } = await newChecker(tenant));
});

it('closes a forward-auth connection whose announced body has not come', async () => {
  const { status, headers } = await forwardAuth(await tenant.createKey(), 'POST /', {
    headers: { 'content-length': '5' },
  });
  expect([status, headers.connection]).toEqual([200, 'close']);
});

describe('checks by name', () => {
  it('need their scope, count a subject or a customer, and follow edits', async () => {
    const scoped = await tenant.api.create('admin-token', { role: 'checker', scopes: ['checks:by-name'] });
    const ask = async (fields) => (await postCheck(JSON.stringify(fields), { 'weir-token': scoped.secret })).body;
    await tenant.api.create('rate-limit', { rateLimitId: 'named', limit: 2, ...DAILY });
    await tenant.api.create('customer', { customerId: 'acme', rateLimitId: 'named' });
    const [acme, ada] = [{ customerId: 'acme' }, { subject: 'ada/ü', rateLimitId: 'named' }];
    expect((await postCheck(JSON.stringify(acme))).status).toBe(403);

    await callGateway(stack.gateway, await tenant.createKey(acme));
    expect(await ask(acme)).toMatchObject({ remaining: 0, caller: { ...acme, consumerApiKeyId: null, subject: null } });
    expect(await ask(acme)).toMatchObject({ reason: 'limited', response: { status: 429 } });
    expect(await ask(ada)).toMatchObject({ remaining: 1, caller: { ...ada, issuerId: null, customerId: null } });
    expect([(await ask(ada)).remaining, (await ask({ ...ada, subject: 'bob' })).remaining]).toEqual([0, 1]);
    const bill = async () => (await tenant.api.get('/usage/billing?customerId=acme')).body.customers[0];
    await until(async () => (await bill()).refused === 1);
    expect((await bill()).admitted).toBe(2);

    await tenant.api.patch('/customer/acme', { enabled: false });
    expect((await ask(acme)).reason).toBe('disabled-key');
    expect((await ask({ customerId: 'nobody', path: '/status' })).message).toBe('There is no customer "nobody".');
    expect((await ask({ ...ada, rateLimitId: 'none' })).message).toBe('There is no plan "none".');
    expect((await ask({ subject: 'ada' })).issues[0].path).toBe('rateLimitId');
    await tenant.api.patch(`/admin-token/${scoped.adminTokenId}`, { scopes: null });
    expect((await ask(ada)).statusCode).toBe(403);
  });
});

describe('POST /v1/checks', () => {
  const postMany = async (batch) => (await callOps('POST /v1/checks', { body: JSON.stringify(batch) })).body;

  it('answers in order, fails a bad item alone, and counts 1,000 exactly', async () => {
    const { secret: key } = await tenant.keyWithPlan({ limit: 600, ...DAILY });
    const checks = Array.from({ length: 1000 }, (_, at) => (at === 5 ? { key, cost: -1 } : at === 6 ? null : { key }));
    const { results } = await postMany({ checks });
    expect(results.slice(4, 8)).toMatchObject([{ allowed: true }, { statusCode: 400 }, { statusCode: 400 }, {}]);
    expect(results.filter(({ allowed }) => allowed)).toHaveLength(600);
    expect((await postMany({ checks: [...checks, { key }] })).message).toBe('checks must have at most 1000 items');
  });

  it('gives a ticket for "auto" only where the end matters, and settles before it checks', async () => {
    const plain = await tenant.keyWithPlan({ limit: 5, ...DAILY });
    const slot = await tenant.keyWithPlan({ algorithm: 'concurrency', limit: 1 });
    const checks = [plain, slot].map(({ secret }) => ({ key: secret, settle: 'auto' }));
    const [without, { ticket }] = (await postMany({ checks })).results;
    expect([without.ticket, ticket]).toEqual([undefined, expect.any(String)]);
    const { settled } = await postMany({ settlements: [{ ticket }, { ticket: 5 }] });
    expect(settled).toMatchObject([{ settled: true }, { statusCode: 400 }]);
    expect((await postMany({ checks })).results[1].allowed).toBe(true);
  });

  it("is in the port's OpenAPI document", async () => {
    const { paths } = (await callOps('/openapi.json')).body;
    const { schema } = paths['/v1/checks'].post.responses[200].content['application/json'];
    const { secret: key } = await tenant.keyWithPlan({ limit: 1, ...DAILY });
    const answer = await postMany({ checks: [{ key }, { key }, {}, 5], settlements: [{}] });
    expect(z.fromJSONSchema(schema).parse(answer)).toEqual(answer);
  });
});

describe('POST /v1/check', () => {
  it("spends the gateway's own counters, and refuses with a 200", async () => {
    const key = await tenant.keyWithPlan({ limit: 2, ...DAILY });
    const figures = { limit: 2, period: 'day', rule: 'default', resetTime: expect.stringMatching(/Z$/) };
    const { consumerApiKeyId, rateLimitId } = key;
    const caller = { consumerApiKeyId, rateLimitId, customerId: null, issuerId: null, subject: null };
    const response = { headers: expect.objectContaining({ 'x-ratelimit-remaining': '1' }) };
    expect(await check(key)).toEqual({ allowed: true, remaining: 1, retryAfter: 0, ...figures, caller, response });
    expect((await callGateway(stack.gateway, key)).status).toBe(200);
    const { status, body } = await postCheck(JSON.stringify({ key: key.secret }));
    expect([status, body]).toMatchObject([200, { allowed: false, reason: 'limited', remaining: 0, ...figures }]);
    expect(body.retryAfter).toBeGreaterThan(86_000);
  });

  it("charges the endpoint's cost or the one given, and only looks at cost 0", async () => {
    const key = await tenant.keyWithPlan({ limit: 10, ...DAILY });
    expect((await check(key, { method: 'post', path: '/reports?year=2026' })).remaining).toBe(7);
    expect(await check(key, { cost: 0 })).toMatchObject({ allowed: true, remaining: 7 });
    expect(await check(key, { cost: 8 })).toMatchObject({ allowed: false, remaining: 7 });
    expect(await check(key, { cost: 11 })).toMatchObject({ retryAfter: null, message: expect.stringMatching(/never/) });
    expect(await check(key, { cost: 7 })).toMatchObject({ allowed: true, remaining: 0 });
    expect((await check(key, { cost: 0 })).allowed).toBe(false);

    const usage = async () => (await tenant.api.get(`/consumer-api-key/${key.consumerApiKeyId}`)).body.usage;
    await until(async () => (await usage()).totalRequests >= 4);
    expect(await usage()).toMatchObject({ totalRequests: 4, successfulRequests: 2 });
  });

  it('skips concurrency rules, and refuses what a leaky bucket would hold', async () => {
    const slots = await tenant.keyWithPlan({ algorithm: 'concurrency', limit: 1 });
    for (let calls = 0; calls < 2; calls++) expect(await check(slots)).toMatchObject({ allowed: true, limit: null });
    const leaky = await tenant.keyWithPlan({ algorithm: 'leaky-bucket', limit: 1, period: '5m', burst: 1 });
    expect([(await check(leaky)).allowed, (await check(leaky)).allowed]).toEqual([true, false]);
  });

  it("says why a key is not valid, and knows no other tenant's", async () => {
    const foreign = await stack.api.create('consumer-api-key', { name: 'foreign' });
    const keys = [foreign, { secret: 'unknown' }, { secret: '' }, await tenant.createKey({ enabled: false })];
    expect(await Promise.all(keys.map((key) => check(key)))).toMatchObject(
      ['unknown-key', 'unknown-key', 'missing-key', 'disabled-key'].map((reason) => ({ allowed: false, reason })),
    );
  });

  it.each([
    ['key=abc', 400, /must be JSON/],
    ['[]', 400, /object/],
    ['{"key":5}', 400, /^key /],
    ['{"key":"k","cost":-1}', 400, /^cost /],
    ['{"key":"k","path":"orders"}', 400, /^path /],
    ['{"key":"k","costs":2}', 400, /costs/],
    [JSON.stringify({ key: 'k'.repeat(20_000) }), 413, /larger than/],
  ])('names the fault in a bad body (%#)', async (text, status, message) => {
    expect(await postCheck(text)).toMatchObject({ status, body: { message: expect.stringMatching(message) } });
  });

  it('takes only a live checker token', async () => {
    const admin = await tenant.api.create('admin-token', { name: 'admin', role: 'admin' });
    const revoked = await newChecker(tenant);
    const statusWith = async (secret) => (await postCheck('{"key":"k"}', { 'weir-token': secret })).status;
    expect(await statusWith(revoked.secret)).toBe(200);
    await tenant.api.delete(`/admin-token/${revoked.adminTokenId}`);
    await until(async () => (await statusWith(revoked.secret)) === 401);
    for (const secret of [undefined, 'unknown', admin.secret]) expect(await statusWith(secret)).toBe(401);
  });
});

describe('/v1/forward-auth', () => {
  it("approves with the identity, and refuses as the gateway's port does", async () => {
    const key = await tenant.keyWithPlan({ limit: 3, ...DAILY });
    const identity = { 'x-tenant-id': tenant.tenantId, 'x-consumer-id': key.consumerApiKeyId, 'x-customer-id': '' };
    const headers = { ...identity, 'x-ratelimit-remaining': '0' };
    expect(await forwardAuth(key, 'POST /reports?a=b')).toMatchObject({ status: 200, headers });
    const [asked, proxied] = [await forwardAuth(key), await callGateway(stack.gateway, key)];
    expect([asked.status, asked.headers['retry-after']]).toEqual([429, String(asked.body.retryAfter)]);
    expect(asked.body).toEqual({ ...proxied.body, retryAfter: asked.body.retryAfter });
  });

  it('wraps a refusal in a 403 when asked to', async () => {
    const key = await tenant.keyWithPlan({ limit: 1, ...DAILY });
    const ask = () => forwardAuth(key, 'GET /', { query: '?rejectStatus=403' });
    expect((await ask()).status).toBe(200);
    const { status, headers, body } = await ask();
    expect([status, headers['weir-status'], JSON.parse(headers['weir-body'])]).toEqual([403, '429', body]);
  });

  it("takes Envoy's own method and appended path, and then ignores the headers", async () => {
    const key = await tenant.keyWithPlan({ limit: 3, ...DAILY });
    const headers = { 'x-forwarded-method': 'GET', 'x-forwarded-uri': '/status' };
    const ask = (key) => callOps('POST /v1/forward-auth/reports?rejectStatus=403', { key, headers });
    expect([(await ask(key)).status, (await ask(key)).status, (await ask()).status]).toEqual([200, 429, 401]);
  });

  it.each([
    { 'x-forwarded-uri': undefined, 'x-original-uri': '/status' },
    { 'x-forwarded-method': undefined },
    { 'x-forwarded-uri': ['/status', '/reports'] },
    { 'x-forwarded-method': 'GET, POST' },
  ])('answers 400 unless the pair of headers is there, once each (%#)', async (headers) => {
    const { status, body } = await forwardAuth(undefined, 'GET /status', { headers });
    expect([status, body.message]).toEqual([400, expect.stringContaining('X-Forwarded-Uri')]);
  });

  it('reads another pair of headers, and only that, when configured to', async () => {
    const pair = {
      WEIR_FORWARD_AUTH_METHOD_HEADER: 'X-Original-Method',
      WEIR_FORWARD_AUTH_URI_HEADER: 'X-Original-URL',
    };
    const gateway = await stack.addGateway(pair);
    const key = await tenant.keyWithPlan({ limit: 10, ...DAILY });
    const headers = {
      ...{ 'weir-token': token, 'x-forwarded-method': 'GET', 'x-forwarded-uri': '/' },
      ...{ 'x-original-method': 'POST', 'x-original-url': 'https://api.example.com/reports?a=b' },
    };
    const answer = await callGateway({ url: gateway.opsUrl }, key, '/v1/forward-auth', { headers });
    expect(answer.headers['x-ratelimit-remaining']).toBe('7');
    await gateway.stop();
  });

  it('limits keyless calls by the address that the proxy appended', async () => {
    const from = async (hops) =>
      (await forwardAuth(null, 'GET /status', { headers: { 'x-forwarded-for': hops } })).status;
    const statuses = [];
    for (let claimed = 1; claimed <= 6; claimed++) statuses.push(await from(`198.51.100.${claimed}, 192.0.2.1`));
    expect([...statuses, await from('192.0.2.2')]).toEqual([200, 200, 200, 200, 200, 429, 200]);
  });

  it('holds a call in a leaky bucket, until the proxy hangs up', async () => {
    const key = await tenant.keyWithPlan({ algorithm: 'leaky-bucket', limit: 1, period: '5m', burst: 1 });
    const held = () => readMetric(stack.gateway, 'weir_held_requests');
    const hangUp = new AbortController();
    expect((await forwardAuth(key)).status).toBe(200);
    const waiting = forwardAuth(key, 'GET /', { signal: hangUp.signal }).catch(() => 'hung up');
    await until(held);
    expect((await forwardAuth(key)).status).toBe(429);
    hangUp.abort();
    expect(await waiting).toBe('hung up');
    await until(async () => (await held()) === 0);
  });
});

it('without Redis, both decide for known keys and answer 503 for others', async () => {
  const [known, unseen] = [await tenant.keyWithPlan({ limit: 100, ...DAILY }), await tenant.createKey()];
  await check(known);
  await stack.redis.kill();
  expect([(await check(known)).allowed, (await forwardAuth(known)).status]).toEqual([true, 200]);
  expect([(await check(unseen)).statusCode, (await forwardAuth(unseen)).status]).toEqual([503, 503]);
});
