import { spawnSync } from 'node:child_process';
import { beforeAll, describe, expect, it } from '@jest/globals';
import { callGateway, freePort, startStack } from '#test/support';
import { AUDIENCE, startProvider } from '../../support/provider.js';
import { startProxy } from './servers.js';

const DAILY = { period: 'day', align: 'first-call' };
const FORGED = { 'x-tenant-id': 'forged', 'x-consumer-id': 'forged', 'x-customer-id': 'forged' };
let stack, api, given;

beforeAll(async () => {
  stack = await startStack();
  ({ api } = stack);
  const endpoints = [{ route: 'GET /status', public: true }];
  await api.create('upstream', { upstreamId: 'api', url: stack.backend.url, endpoints });
  await api.create('rate-limit', { rateLimitId: 'two', limit: 2, ...DAILY });
  await api.create('rate-limit', { rateLimitId: 'orders', limit: 1, ...DAILY, endpoints: ['POST /orders'] });
  await api.create('rate-limit', { rateLimitId: 'prepaid', mode: 'prepaid' });
  await api.create('customer', { customerId: 'shop' });
  const { secret: token } = await api.create('admin-token', { name: 'proxy', role: 'checker' });
  given = { opsUrl: stack.gateway.opsUrl, backendUrl: stack.backend.url, token };
});

// Debian has no Traefik.
const hasTraefik = !spawnSync('traefik', ['version']).error;
if (!hasTraefik) it.todo('Traefik, which is not on the PATH');

describe.each(['nginx', 'Caddy', ...(hasTraefik ? ['Traefik'] : [])])('%s on the shipped configuration', (name) => {
  // Traefik cannot copy headers from an approval to the client's answer, nor choose by it what to remove.
  const isTraefik = name === 'Traefik';
  const unlessTraefik = isTraefik ? () => {} : it;
  let url;
  const newKey = (fields) => api.create('consumer-api-key', { name, ...fields });
  const changeSettings = (settings) => api.patch('/tenant/default', { settings });

  /** `seen` is the request as the backend got it, if it did. */
  async function send(key, { method = 'GET', path = '/', headers = {}, body = undefined, base = url } = {}) {
    const forwarded = stack.backend.requests.length;
    const answer = await callGateway({ url: base }, key, `${method} ${path}`, { headers, body, agent: false });
    return { ...answer, seen: stack.backend.requests[forwarded] };
  }

  beforeAll(async () => {
    await changeSettings({ anonymous: { limit: 1000, period: 'second' }, rejectStatus: 429, headers: null });
    url = await startProxy(name, given);
  });

  it('serves an admitted request whole, with its identity, and charges it once', async () => {
    const key = await newKey({ rateLimitId: 'two', customerId: 'shop' });
    const body = 'x'.repeat(100_000);
    const { status, headers, seen } = await send(key, { method: 'POST', path: '/a%20b?c=%2F', body });
    expect([status, seen.method, seen.url, String(seen.body)]).toEqual([200, 'POST', '/a%20b?c=%2F', body]);
    const identity = { 'x-tenant-id': 'default', 'x-consumer-id': key.consumerApiKeyId, 'x-customer-id': 'shop' };
    expect(seen.headers).toMatchObject(identity);
    expect([seen.headers['weir-token'], seen.headers.authorization]).toEqual([undefined, undefined]);
    expect((await api.get(`/consumer-api-key/${key.id}/limits`)).body.limits[0].remaining).toBe(1);
    if (!isTraefik) expect(headers).toMatchObject({ 'x-ratelimit-limit': '2', 'x-ratelimit-remaining': '1' });
    expect(Object.keys(headers).filter((header) => /^(retry-after|cache-control|ratelimit)/.test(header))).toEqual([]);
  });

  it.each(['GET', 'POST'])('gives a refused %s the 429, its JSON body and Retry-After', async (method) => {
    const key = await newKey({ rateLimitId: 'two' });
    for (const credentials of [{ authorization: `Bearer ${key.secret}` }, { 'x-api-key': key.secret }]) {
      expect((await send(undefined, { headers: credentials })).status).toBe(200);
    }
    const { status, headers, body: refusal, seen } = await send(key, { method, path: '/page.html?rejectStatus=403' });
    expect([status, seen]).toEqual([429, undefined]);
    expect(refusal).toMatchObject({ error: 'Rate limit exceeded', limit: 2, period: 'day', remaining: 0 });
    expect(refusal.retryAfter).toBeGreaterThan(86_000);
    expect(headers).toMatchObject({
      'retry-after': String(refusal.retryAfter),
      'content-type': 'application/json',
      'cache-control': 'no-store',
      'x-ratelimit-remaining': '0',
    });
    expect((await send(key, { path: '/?rejectStatus=403' })).status).toBe(429);
  });

  it('passes on the headers that rules count by, and a long token', async () => {
    const rateLimitId = `per-user-${name}`;
    await api.create('rate-limit', {
      rateLimitId,
      limit: 1,
      period: 'day',
      align: 'first-call',
      per: ['header:x-user'],
    });
    const key = await newKey({ rateLimitId });
    const statuses = [];
    for (const user of ['ann', 'bob', 'ann'])
      statuses.push((await send(key, { headers: { 'x-user': user, 'x-token': 'x'.repeat(9500) } })).status);
    expect(statuses).toEqual([200, 200, 429]);
  });

  it('gives a JSON 402 without credits', async () => {
    const { status, body, seen } = await send(await newKey({ rateLimitId: 'prepaid', customerId: 'shop' }));
    expect([status, body.error, seen]).toEqual([402, 'Out of credits', undefined]);
  });

  it('gives a JSON 401 without a valid key', async () => {
    for (const key of [undefined, { secret: 'unknown' }]) {
      const { status, headers, body, seen } = await send(key, { headers: FORGED });
      expect([status, body.statusCode, seen]).toEqual([401, 401, undefined]);
      expect(headers['www-authenticate']).toMatch(/^Bearer/);
    }
  });

  it('lets no client forge or remove its identity', async () => {
    const key = await newKey();
    const misspelt = { x_consumer_id: 'forged', 'x-customer_id': 'forged', 'x_tenant-id': 'forged' };
    const headers = { ...FORGED, ...misspelt };
    const connection = Object.keys(FORGED).join(', ');
    for (const extra of [{}, { connection }]) {
      const { seen } = await send(key, { headers: { ...headers, ...extra } });
      expect(seen.rawHeaders).not.toContain('forged');
      expect(seen.headers).toMatchObject({ 'x-tenant-id': 'default', 'x-consumer-id': key.consumerApiKeyId });
      expect(seen.headers['x-customer-id'] ?? '').toBe('');
    }
    const { seen } = await send(undefined, { path: '/status', headers });
    expect(seen.rawHeaders).not.toContain('forged');
    expect(seen.headers['x-consumer-id'] ?? '').toBe('');
  });

  it.each([
    { 'x-forwarded-method': 'GET', 'x-forwarded-uri': '/status' },
    { 'x-original-method': 'GET', 'x-original-uri': '/status', 'x-original-url': '/status' },
    { connection: 'x-forwarded-method, x-forwarded-uri, weir-token', 'weir-token': 'forged' },
  ])('charges the real method and URI, whatever the client claims (%#)', async (headers) => {
    const key = await newKey({ rateLimitId: 'orders' });
    const order = { method: 'POST', path: '/orders', headers };
    expect([(await send(key, order)).status, (await send(key, order)).status]).toEqual([200, 429]);
    expect((await send(key, { ...order, path: '/%6Frders' })).status).toBe(429);
    expect((await send(undefined, order)).status).toBe(401);
    expect((await send(key, { path: '/orders' })).status).toBe(200);
  });

  it("passes on a backend's own 403", async () => {
    const { respond } = stack.backend;
    stack.backend.respond = (_, response) => response.writeHead(403).end('not yours');
    const answer = await send(await newKey());
    stack.backend.respond = respond;
    expect(answer).toMatchObject({ status: 403, body: 'not yours' });
  });

  unlessTraefik(
    "finds keys where the tenant says, cuts them out of the query, and leaves the backend's Authorization",
    async () => {
      await changeSettings({ keySources: ['header:apikey', 'query:key'] });
      const { secret } = await newKey();
      const authorization = 'Bearer {env.WEIR_CHECKER_TOKEN}';
      const answers = [await send(undefined, { headers: { apikey: secret, authorization } })];
      for (const path of [
        `/a%20b/c%2Fd?x=%2f+&key=${secret}&y`,
        `/a?key=${secret}`,
        `/a?key=${secret}&x={env.WEIR_CHECKER_TOKEN}`,
      ]) {
        answers.push(await send(undefined, { path }));
      }
      await changeSettings({ keySources: null });
      expect(answers[0].seen.headers.authorization).toBe(authorization);
      expect(answers.map(({ seen }) => seen.url)).toEqual([
        '/',
        '/a%20b/c%2Fd?x=%2f+&y',
        '/a',
        '/a?x={env.WEIR_CHECKER_TOKEN}',
      ]);
    },
  );

  unlessTraefik("passes an issuer's token on, however long, and gives a restricted key its 403", async () => {
    const provider = await startProvider();
    await api.create('issuer', { issuerId: name, issuer: provider.url, audience: AUDIENCE, rateLimitId: 'two' });
    const token = await provider.sign({ sub: 'Zoë', roles: 'x'.repeat(5000) });
    const { seen, headers } = await send(token);
    expect(seen.headers).toMatchObject({ authorization: `Bearer ${token}`, 'x-consumer-id': `${name}:Zo%C3%AB` });
    expect(headers['x-ratelimit-remaining']).toBe('1');

    const key = await newKey({ allowedEndpoints: ['/orders'], allowedAddresses: ['127.0.0.1'] });
    expect((await send(key, { path: '/orders' })).status).toBe(200);
    expect(await send(key)).toMatchObject({ status: 403, body: { error: 'Forbidden' }, seen: undefined });
    const elsewhere = await newKey({ allowedAddresses: ['192.0.2.1'] });
    expect((await send(elsewhere, { headers: { 'x-forwarded-for': '192.0.2.1' } })).status).toBe(403);
  });

  it('serves nothing while Weir cannot be reached', async () => {
    const base = await startProxy(name, { ...given, opsUrl: `http://127.0.0.1:${await freePort()}` });
    const { status, seen } = await send(await newKey(), { base });
    expect([status, seen]).toEqual([{ nginx: 503, Caddy: 502, Traefik: 500 }[name], undefined]);
  });

  it("follows the tenant's status and header settings", async () => {
    await changeSettings({ rejectStatus: 403, headers: ['ietf'] });
    const key = await newKey({ rateLimitId: 'orders' });
    const order = { method: 'POST', path: '/orders' };
    const { headers } = await send(key, order);
    if (!isTraefik)
      expect([headers['ratelimit-policy'], headers['x-ratelimit-limit']]).toEqual(['"default";q=1;w=86400', undefined]);
    const { status, body } = await send(key, order);
    expect([status, body.error]).toEqual([403, 'Rate limit exceeded']);
  });

  it('limits keyless calls by their real address', async () => {
    await changeSettings({
      anonymous: { limit: 1, period: { nginx: 'day', Caddy: 'week', Traefik: '2d' }[name] },
      rejectStatus: 429,
    });
    const from = async (address) => (await send(undefined, { headers: { 'x-forwarded-for': address } })).status;
    expect([await from('192.0.2.1'), await from('192.0.2.2')]).toEqual([401, 429]);
  });

  if (isTraefik)
    it('tells keyless callers apart behind a load balancer, whose clients still cannot name the call', async () => {
      const gateway = await stack.addGateway({ WEIR_TRUSTED_PROXIES: '127.0.0.1' });
      const base = await startProxy(name, { ...given, opsUrl: gateway.opsUrl, trustsClient: true });
      const claims = { 'x-forwarded-method': 'GET', 'x-forwarded-uri': '/status' };
      const from = async (address) =>
        (await send(undefined, { base, headers: { ...claims, 'x-forwarded-for': address } })).status;
      expect([await from('192.0.2.1'), await from('192.0.2.2'), await from('192.0.2.1')]).toEqual([401, 401, 429]);
    });
});
