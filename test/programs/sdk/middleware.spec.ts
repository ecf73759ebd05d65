// One suite for the proxy and for every middleware, whose clients must not be able to tell them apart.
import { beforeAll, describe, expect, test } from '@jest/globals';
import { callGateway, countStatuses, createTenant, startBackend, startRelay, startStack, until } from '#test/support';
import { WeirChecks } from '#libs/sdk';
import { weir as forExpress } from '../../../libs/sdk/src/express.js';
import { APPS } from './apps.js';

const DAILY = { period: 'day', align: 'first-call' };
const ORIGIN = 'https://app.example.com';
const SETTINGS = {
  keySources: ['bearer', 'query:token'],
  headers: ['x-ratelimit', 'x-rate-limit'],
  cors: { origins: [ORIGIN] },
  anonymous: { limit: 1, period: 'day', burst: 50 },
};
const ENDPOINTS = [
  { route: 'POST /reports', cost: 3 },
  { route: 'GET /status', public: true },
  { route: 'GET /work', meters: { tokens: { from: 'json:tokens', estimate: 100 } } },
];
const OWN_HEADER = /^(x-rate|retry-after|www-auth|x-should|access-control|cache-control|content-type)/;

let stack;
/** Each ends one request to a path with `hold`. */
const held = [];

async function handle(weir, target) {
  const query = new URL(target, 'http://app').searchParams;
  if (query.has('hold')) await new Promise((release) => held.push(release));
  const tokens = query.has('tokens') ? Number(query.get('tokens')) : undefined;
  for (const figure of tokens ? [1, tokens, undefined] : []) weir.report?.({ tokens: figure });
  return { status: Number(query.get('status') ?? 200), body: { tokens, key: weir.consumerApiKeyId || null } };
}

beforeAll(async () => {
  const backend = await startBackend(async ({ url, headers }, response) => {
    const { status, body } = await handle({ consumerApiKeyId: headers['x-consumer-id'] }, url);
    response.writeHead(status, { 'content-type': 'application/json' }).end(JSON.stringify(body));
  });
  stack = await startStack({ backend });
});

async function setUp(kind, options = {}) {
  const tenant = await createTenant(stack, { settings: SETTINGS, upstream: { endpoints: ENDPOINTS } });
  const { secret: token } = await tenant.api.create('admin-token', { role: 'checker' });
  const errors = [];
  const own = { url: stack.gateway.opsUrl, token, timeoutMs: 20_000, onError: ({ message }) => errors.push(message) };
  const app = kind === 'the proxy' ? stack.gateway : await APPS[kind]({ ...own, ...options }, handle);
  const call = (key, target, { headers, ...more } = {}) =>
    callGateway(app, key, target, { headers: { host: tenant.host, ...headers }, ...more });
  const remaining = async (key) =>
    (await tenant.api.get(`/consumer-api-key/${key.id}/limits`)).body.limits[0].remaining;
  return { ...tenant, token, call, errors, remaining };
}

/** Without what differs from one moment to the next. */
function seen({ status, headers, body }) {
  // Hono's server for Node gives even an empty answer a type.
  const own = Object.entries(headers).filter(([name]) => OWN_HEADER.test(name) && (body || name !== 'content-type'));
  const text = JSON.stringify({ status, headers: Object.fromEntries(own), body, hasId: 'x-request-id' in headers });
  return JSON.parse(
    text.replace(/\d{4}-\d\d-\d\dT[\d:.]+Z|(?<=")\d{10}(?=")/g, 'time').replace(/\b86\d{3}\b/g, '86400'),
  );
}

async function refusalsAt({ call, keyWithPlan, createKey, api }) {
  const spent = await keyWithPlan({ limit: 1, ...DAILY });
  await call(spent);
  await api.create('customer', { customerId: 'broke' });
  const preflight = { origin: ORIGIN, 'access-control-request-method': 'POST' };
  const answers = [
    await call(spent, '/', { headers: { origin: ORIGIN } }),
    await call(spent, 'POST /reports'),
    await call(undefined),
    await call('api_key_unknown'),
    await call(await createKey({ enabled: false })),
    await call(await createKey({ allowedEndpoints: ['GET /orders'] })),
    await call(await createKey({ allowedAddresses: ['203.0.113.0/24'] })),
    await call(await keyWithPlan({ mode: 'prepaid' }, { customerId: 'broke' })),
    await call(undefined, 'OPTIONS /reports', { headers: preflight }),
  ];
  return answers.map(seen);
}

let fromProxy;
beforeAll(async () => (fromProxy = await refusalsAt(await setUp('the proxy'))));

describe.each(['the proxy', ...Object.keys(APPS)])('%s', (kind) => {
  let app;
  beforeAll(async () => (app = await setUp(kind)));

  test('refuses with the statuses, headers and bodies of the gateway', async () => {
    const answers = await refusalsAt(app);
    expect(answers.map(({ status }) => status)).toEqual([429, 429, 401, 401, 401, 403, 403, 402, 204]);
    expect(answers).toEqual(fromProxy);
  });

  test('finds the key where the tenant says, tells the handler, and counts exactly', async () => {
    const key = await app.keyWithPlan({ limit: 25, ...DAILY });
    expect(await app.call(undefined, `POST /reports?token=${key.secret}`)).toMatchObject({
      body: { key: key.id },
      headers: { 'x-ratelimit-limit': '25', 'x-ratelimit-remaining': '22', 'x-request-id': expect.any(String) },
    });
    expect(await app.call(undefined, '/status')).toMatchObject({ status: 200, body: { key: null } });
    expect(await countStatuses(40, () => app.call(key))).toEqual({ 200: 22, 429: 18 });
  });

  test('settles meters and refunds when the answer ends', async () => {
    const metered = await app.keyWithPlan({ limit: 1000, unit: 'tokens', ...DAILY });
    await app.call(metered, '/work?tokens=340');
    await until(async () => (await app.remaining(metered)) === 660);
    const refunded = await app.keyWithPlan({ limit: 5, refundOn: ['5xx'], ...DAILY });
    for (const status of [200, 500, 503]) await app.call(refunded, `/?status=${status}`);
    await until(async () => (await app.remaining(refunded)) === 4);
    expect(app.errors).toEqual([]);
  });

  test('holds a slot while the handler works, and lets a leaky bucket queue', async () => {
    const key = await app.keyWithPlan({ algorithm: 'concurrency', limit: 1 });
    const first = app.call(key, '/?hold');
    await until(() => held.length === 1);
    expect((await app.call(key)).status).toBe(429);
    held.pop()();
    await first;
    await until(async () => (await app.call(key)).status === 200);
    const leaky = await app.keyWithPlan({ algorithm: 'leaky-bucket', limit: 20, period: 'second', burst: 5 });
    expect(await countStatuses(3, () => app.call(leaky))).toEqual({ 200: 3 });
  });

  test('counts by a field of the body', async () => {
    const key = await app.keyWithPlan({ limit: 1, per: ['body:user.email'], ...DAILY });
    const headers = { 'content-type': 'application/json' };
    const logIn = async (email) =>
      (await app.call(key, 'POST /login', { headers, body: JSON.stringify({ user: { email } }) })).status;
    const statuses = [await logIn('a@x.test'), await logIn('A@x.test '), await logIn('b@x.test'), await logIn(['c'])];
    expect(statuses).toEqual([200, 429, 200, 400]);
  });

  if (kind === 'the proxy') return;

  test('charges a caller who hangs up what the handler goes on to use', async () => {
    const key = await app.keyWithPlan({ limit: 1000, unit: 'tokens', ...DAILY });
    const leaving = new AbortController();
    const call = app.call(key, '/work?tokens=700&hold', { signal: leaving.signal }).catch(() => 'left');
    await until(() => held.length === 1);
    leaving.abort();
    expect([await call, await app.remaining(key)]).toEqual(['left', 900]);
    held.pop()();
    await until(async () => (await app.remaining(key)) === 300);
  });

  if (!['fastify', 'nest'].includes(kind)) return;

  test('lets a route be skipped, or set its cost', async () => {
    expect((await app.call(undefined, '/skipped')).status).toBe(200);
    const { headers } = await app.call(await app.keyWithPlan({ limit: 5, ...DAILY }), '/dear');
    expect(headers['x-ratelimit-remaining']).toBe('1');
  });
});

test('a client that leaves in mid-stream is charged what the handler reports before it ends', async () => {
  const { token, keyWithPlan, remaining } = await setUp('the proxy');
  const limited = forExpress({ url: stack.gateway.opsUrl, token, timeoutMs: 20_000 });
  const app = await startBackend((request, response) =>
    limited(request, response, () => {
      response.write('all the text');
      response.on('close', () =>
        setImmediate(() => {
          request.weir.report({ tokens: 900 });
          response.end();
        }),
      );
    }),
  );
  const key = await keyWithPlan({ limit: 1000, unit: 'tokens', ...DAILY });
  await (await fetch(`${app.url}/work`, { headers: { authorization: `Bearer ${key.secret}` } })).body.cancel();
  await until(async () => (await remaining(key)) === 100);
});

test('an address that a client claims counts only if the framework trusts it', async () => {
  const { call, createKey } = await setUp('express');
  const key = await createKey({ allowedAddresses: ['203.0.113.7'] });
  expect((await call(key, '/', { headers: { 'x-forwarded-for': '203.0.113.7' } })).status).toBe(403);
});

test('a check whose answer is lost is charged once, and its request is refused or admitted as chosen', async () => {
  for (const [whenUnreachable, status] of [
    [undefined, 503],
    ['admit', 200],
  ]) {
    const relay = await startRelay(stack.gateway.opsUrl);
    const app = await setUp('express', { url: relay.url, whenUnreachable });
    const key = await app.keyWithPlan({ limit: 5, ...DAILY });
    await app.call(key);
    relay.holdReplies();
    const answer = app.call(key);
    await until(async () => (await app.remaining(key)) === 3);
    relay.cut();
    expect([(await answer).status, await app.remaining(key)]).toEqual([status, 3]);
    expect(app.errors).toEqual([expect.stringMatching(/^No answer from Weir/)]);
  }
});

test('a wrong token is no outage, and admits nobody', async () => {
  const app = await setUp('express', { token: 'weir_token_wrong', whenUnreachable: 'admit' });
  expect([(await app.call(await app.createKey())).status, app.errors]).toEqual([503, [expect.stringMatching(/401/)]]);
});

test('the checks of one turn travel in one call, and a settlement whose answer is lost counts once', async () => {
  const { token, keyWithPlan, remaining } = await setUp('the proxy');
  const calls = [];
  const between = await startBackend(async (_, response, { url, body }) => {
    const answer = await fetch(stack.gateway.opsUrl + url, { method: 'POST', headers: { 'weir-token': token }, body });
    const text = await answer.text();
    if (calls.push(JSON.parse(body)) === 2) response.destroy();
    else response.end(text);
  });
  const checks = new WeirChecks({ url: between.url, token, timeoutMs: 20_000 });
  const key = await keyWithPlan({ limit: 1000, unit: 'tokens', ...DAILY });
  const ask = () => checks.check({ key: key.secret, units: { tokens: 10 }, settle: true });
  const results = await Promise.all(Array.from({ length: 20 }, ask));
  await Promise.all(results.map(({ ticket }) => checks.settle({ ticket, units: { tokens: 30 } })));
  expect([calls[0].checks.length, calls[1].settlements.length, await remaining(key)]).toEqual([20, 20, 400]);
});

test("a caller whose issuer's keys are slow to come holds up no other", async () => {
  const { api, token, createKey } = await setUp('the proxy');
  const silent = await startBackend((_, response) => held.push(() => response.writeHead(500).end()));
  const issuer = 'https://login.example.com';
  await api.create('issuer', { issuerId: 'login', issuer, audience: 'api', jwksUrl: silent.url });
  const parts = [{ alg: 'RS256' }, { iss: issuer, aud: 'api', sub: 'a' }, 'signature'];
  const jwt = parts.map((part) => Buffer.from(JSON.stringify(part)).toString('base64url')).join('.');
  const checks = new WeirChecks({ url: stack.gateway.opsUrl, token, timeoutMs: 20_000 });
  const { secret } = await createKey();
  let slowResult;
  void checks.check({ key: jwt }).then((result) => (slowResult = result));
  expect([(await checks.check({ key: secret })).allowed, slowResult]).toEqual([true, undefined]);
  await until(() => held.length === 1);
  held.pop()();
  expect((await until(() => slowResult)).response.status).toBe(503);
});
