import { request } from 'node:http';
import { once } from 'node:events';
import { connect } from 'node:net';
import { text } from 'node:stream/consumers';
import { beforeAll, expect, test } from '@jest/globals';
import { callGateway, createTenant, opsClient, startStack, until } from '#test/support';
import { dumpPostgres, dumpRedis } from '../admin/helpers.js';

const HOURLY = { period: 'hour', align: 'first-call' };
const [JSON_TYPE, FORM] = ['application/json', 'application/x-www-form-urlencoded'];
let stack;

beforeAll(async () => {
  stack = await startStack({
    env: { WEIR_MAX_BODY_MB: '1', WEIR_ENCRYPTION_KEY: 'an-encryption-key-of-32-characters' },
  });
});

test("an upstream's headers replace the client's, and their values are never shown", async () => {
  const headers = { Authorization: 'Bearer backend-secret-1', 'X-Version': 'backend-secret-2' };
  const { api, createKey, received } = await createTenant(stack, { upstream: { headers } });
  const key = await createKey();
  await callGateway(stack.gateway, key, '/', { headers: { x_version: 'mine', 'x-version': 'mine' } });
  expect(received()[0].headers).toMatchObject({
    authorization: headers.Authorization,
    'x-version': headers['X-Version'],
  });
  expect(received()[0].rawHeaders.filter((text) => text === 'mine' || text.includes(key.secret))).toEqual([]);

  const shown = (await api.get('/upstream/backend')).body;
  expect(shown.headerNames).toEqual(['Authorization', 'X-Version']);
  expect((await api.patch('/upstream/backend', { ...shown, timeout: '5s' })).body.headerNames).toEqual(
    shown.headerNames,
  );
  const file = (given) =>
    JSON.stringify({ upstreams: [{ upstreamId: 'backend', url: shown.url, timeout: '5s', headers: given }] });
  const changes = async (given) =>
    (await api.post('/config/apply', file(given))).body.changes.flatMap(({ fields }) => fields);
  expect([await changes(undefined), await changes(headers)]).toEqual([[], []]);
  expect(await changes({ ...headers, 'X-Version': 'backend-secret-3' })).toEqual([
    { path: 'headers', before: '(hidden)', after: '(new, hidden)' },
  ]);
  await callGateway(stack.gateway, key);
  expect(received()[1].headers['x-version']).toBe('backend-secret-3');

  const refusals = [];
  for (const given of [
    { Host: 'x' },
    { x_consumer_id: 'x' },
    { a: 'x\r\nb: y' },
    { a: '${KEY}' },
    { a: '1', A: '2' },
    { 'Authorization: backend-secret-4': 'x' },
  ])
    refusals.push((await api.patch('/upstream/backend', { headers: given })).body);
  expect(refusals.map(({ statusCode }) => statusCode)).toEqual(Array(6).fill(400));
  const read = await Promise.all(
    ['/audit-log', '/config', '/upstream'].map(async (path) => (await api.get(path)).body),
  );
  expect(
    JSON.stringify([refusals, read, await dumpPostgres(stack.database), await dumpRedis(stack.redis)]),
  ).not.toContain('backend-secret');

  await api.patch('/upstream/backend', { headers: null });
  await callGateway(stack.gateway, key);
  expect(received()[2].headers.authorization).toBeUndefined();
});

test('undeclared paths can be refused for free, and a long wait says not to retry', async () => {
  const tenant = await createTenant(stack, {
    upstream: { undeclared: 'refuse', endpoints: [{ route: 'GET /open/*' }, { route: '/quick' }] },
  });
  const key = await tenant.keyWithPlan({
    rules: [
      { name: 'long', limit: 1, ...HOURLY, endpoints: ['/*', '!/quick'] },
      { name: 'short', limit: 1, period: '50s', align: 'first-call', endpoints: ['/quick'] },
    ],
  });
  const answers = [];
  for (const target of ['/other', 'POST /open/a', '/open/../other', '/open/a', '/open/a', '/quick', '/quick'])
    answers.push(await callGateway(stack.gateway, key, target));
  expect(answers.map(({ status, headers }) => `${status} ${headers['x-should-retry'] ?? ''}`.trim())).toEqual([
    '404',
    '404',
    '404',
    '200',
    '429 false',
    '200',
    '429',
  ]);
  expect((await (await opsClient(tenant)).forwardAuth(stack.gateway, key, '/other')).status).toBe(404);
});

test('the defaults follow the protocol, through edits and files', async () => {
  const { api } = await createTenant(stack);
  const edit = async (patch) =>
    (({ timeout, undeclared }) => [timeout, undeclared])((await api.patch('/upstream/backend', patch)).body);
  expect([await edit({ protocol: 'openai' }), await edit({ protocol: null })]).toEqual([
    ['10m', 'refuse'],
    ['30s', 'forward'],
  ]);
  expect(await edit({ protocol: 'gemini', undeclared: 'forward', timeout: '30s' })).toEqual(['30s', 'forward']);
  const exported = (await api.get('/config?format=json')).body;
  expect(exported.upstreams[0]).toMatchObject({ timeout: '30s', undeclared: 'forward', operations: [] });
  expect((await api.post('/config/apply', JSON.stringify(exported))).body.changes).toEqual([]);
  const refusal = await api.patch('/upstream/backend', {
    protocol: 'mcp',
    operations: [{ operation: 'a', inputPrice: 1 }],
  });
  expect(refusal.body.issues[0].path).toBe('operations.0.inputPrice');
});

async function loginTenant(limit) {
  const tenant = await createTenant(stack, {
    settings: { anonymous: { limit: 1000, period: 'second' } },
    upstream: false,
  });
  await tenant.api.create('rate-limit', {
    rateLimitId: 'logins',
    limit,
    ...HOURLY,
    per: ['body:user.email'],
    endpoints: ['POST /login'],
  });
  await tenant.api.create('upstream', {
    upstreamId: 'backend',
    url: stack.backend.url,
    rateLimitId: 'logins',
    endpoints: [{ route: 'POST /login', public: true }],
  });
  const login = (body, type = JSON_TYPE, target = 'POST /login', headers = {}) =>
    callGateway(stack.gateway, undefined, target, {
      body,
      headers: { host: tenant.host, 'content-type': type, ...headers },
    });
  return { ...tenant, login };
}

test('five logins an hour for each email address, however the body is written', async () => {
  const { login, api, received } = await loginTenant(5);
  const multipart = '--b\r\nContent-Disposition: form-data; name="user[email]"\r\n\r\nann@example.com\r\n--b--\r\n';
  const ways = [
    ['{"user":{"email":"ann@example.com"}}'],
    ['\uFEFF{"user":{"em\\u0061il":" Ann@Example.com"}}', 'text/plain'],
    ['user%5Bemail%5D=ann%40example.com&password=x', FORM],
    [multipart, 'multipart/form-data; boundary=b'],
    ['{"user":{"email":"ann@example.com"},"a":"&user.email=other&"}', FORM],
  ];
  for (const way of ways) expect([way, (await login(...way)).status]).toEqual([way, 200]);
  expect(received().map(({ body }) => String(body))).toEqual(ways.map(([body]) => body));
  for (const way of ways) expect((await login(...way)).status).toBe(429);
  expect((await login('{"user":{"email":"x"}}', JSON_TYPE, 'POST /login?user.email=ann@example.com')).status).toBe(429);
  expect((await login('{"user":{"email":"bob@example.com"}}')).status).toBe(200);
  expect((await api.get('/upstream/backend/limits?value=Bob@example.com')).body.limits[0].remaining).toBe(4);

  for (const way of [
    ['{"user":{"email":"x","email":"ann@example.com"}}'],
    ['{"user":{"email":"x"},"USER":{"email":"ann@example.com"}}'],
    ['{"user":{"email":["ann@example.com"]}}'],
    ['{"user":{"email":"ann@example.com"}}&user.email=x', FORM],
    ['user.email=x&user[email]=ann@example.com', FORM],
    ['user.email=x&user[email][]=ann@example.com', FORM],
    ['user.Email=ann@example.com', FORM],
    ['broken', 'multipart/form-data; boundary=b'],
  ])
    expect([way, (await login(...way)).status]).toEqual([way, 400]);
  expect(received()).toHaveLength(6);
});

test('a body is read up to its limit, with or without a length, and only where a rule needs it', async () => {
  const { login, createKey, received } = await loginTenant(5);
  const sized = (bytes) => `{"user":{"email":"a"},"pad":"${'x'.repeat(bytes - 31)}"}`;
  const chunked = { 'transfer-encoding': 'chunked' };
  for (const headers of [{}, chunked]) {
    expect((await login(sized(2 ** 20), JSON_TYPE, undefined, headers)).status).toBe(200);
    expect(String(received().at(-1).body) === sized(2 ** 20)).toBe(true);
    expect(await login(sized(2 ** 20 + 1), JSON_TYPE, undefined, headers)).toMatchObject({
      status: 413,
      body: { message: expect.stringContaining('1 MiB') },
    });
  }
  expect(
    (await callGateway(stack.gateway, await createKey(), 'POST /upload', { body: `{${'x'.repeat(3 * 2 ** 20)}` }))
      .status,
  ).toBe(200);
});

test('a call to a model that announces no body is refused, not waited for, and its connection serves on', async () => {
  const tenant = await createTenant(stack, { upstream: { protocol: 'openai' } });
  const { secret } = await tenant.keyWithPlan({ limit: 5, ...HOURLY });
  const head = (line, more = '') => `${line} HTTP/1.1\r\nHost: a\r\nAuthorization: Bearer ${secret}\r\n${more}\r\n`;
  const chat = 'POST /v1/chat/completions';
  const socket = connect(new URL(stack.gateway.url).port, '127.0.0.1');
  socket.write(head(chat) + head(chat, 'Content-Length: 0\r\n') + head('GET /v1/models', 'Connection: close\r\n'));
  expect((await text(socket)).match(/(?<=HTTP\/1.1 )\d+/g)).toEqual(['400', '400', '200']);
});

test('a request is decided when its body has come, under the key and the plan of that moment', async () => {
  const tenant = await createTenant(stack);
  const key = await tenant.keyWithPlan({ limit: 5, ...HOURLY, per: ['body:a'] });
  async function slowly(meanwhile) {
    const headers = { authorization: `Bearer ${key.secret}`, expect: '100-continue', 'content-type': JSON_TYPE };
    const call = request(stack.gateway.url, { method: 'POST', headers });
    await once(call, 'continue');
    call.write('{"a":"1",');
    await meanwhile();
    const [response] = await once(call.end('"b":"2"}'), 'response');
    return response.resume().statusCode;
  }
  expect(await slowly(() => tenant.api.patch(`/rate-limit/${key.rateLimitId}`, { per: ['body:b'] }))).toBe(200);
  expect((await tenant.api.get(`/consumer-api-key/${key.id}/limits?value=2`)).body.limits[0].remaining).toBe(4);
  const checked = await (await opsClient(tenant)).check(stack.gateway, { key: key.secret, body: { b: 2 } });
  expect(checked.body.remaining).toBe(3);
  expect(await slowly(() => tenant.api.delete(`/consumer-api-key/${key.id}`))).toBe(401);
  await until(() => tenant.received().length === 1);
});
