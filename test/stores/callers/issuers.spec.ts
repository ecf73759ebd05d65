import { beforeAll, beforeEach, describe, expect, test } from '@jest/globals';
import { generateKeyPair, UnsecuredJWT, decodeJwt } from 'jose';
import { callGateway, countStatuses, createTenant, startBackend, startStack, until } from '#test/support';
import { daily, dumpRedis, expectError } from '../admin/helpers.js';
import { startClockedGateway } from '../../support/clocked-gateway.js';
import { AUDIENCE, startProvider } from '../../support/provider.js';
import { runWeir } from '../../support/up.js';

let stack, clocked, shared;
beforeAll(async () => {
  [stack, shared] = await Promise.all([startStack({ gateways: 2 }), startProvider()]);
  clocked = await startClockedGateway(stack);
});
beforeEach(() => void (clocked.time = Date.now()));

async function trusting(provider, fields = {}, { gateway = stack.gateway, limit = 100, ...tenantFields } = {}) {
  const settings = { anonymous: { limit: 10_000, period: 'second' }, ...tenantFields.settings };
  const tenant = await createTenant(stack, { ...tenantFields, settings });
  await tenant.api.create('rate-limit', { rateLimitId: 'each', ...daily(limit) });
  await tenant.api.create('issuer', {
    issuerId: 'login',
    issuer: provider.url,
    audience: AUDIENCE,
    rateLimitId: 'each',
    ...fields,
  });
  const call = async (token, via = gateway, target = '/') =>
    callGateway(via, await token, target, { headers: { host: tenant.host } });
  const statusOf = async (token) => (await call(token)).status;
  const limitsOf = async (subject, more = '') =>
    (await tenant.api.get(`/issuer/login/limits?subject=${encodeURIComponent(subject)}${more}`)).body;
  return { ...tenant, call, statusOf, limitsOf };
}

describe('a token', () => {
  test('is counted for its subject, exactly across gateways and tokens, and reaches the backend as sent', async () => {
    const { call, statusOf, received, createKey } = await trusting(shared, {}, { limit: 10 });
    const tokens = [await shared.token(), await shared.token()];
    expect(await countStatuses(40, (at) => call(tokens[at % 2], stack.gateways[(at >> 1) % 2]))).toEqual({
      200: 10,
      429: 30,
    });
    const { headers } = received()[0];
    expect([headers['x-consumer-id'], headers['x-api-key']]).toEqual(['login:job', undefined]);
    expect(tokens.map((token) => `Bearer ${token}`)).toContain(headers.authorization);
    expect([await statusOf(shared.token('other-job')), await statusOf(createKey())]).toEqual([200, 200]);
    expect((await call(tokens[0], stack.gateway, '/.well-known/rate-limits')).body.limits[0].remaining).toBe(0);
  });

  test('is refused, with the reason, unless all of it holds', async () => {
    const { call, received } = await trusting(shared);
    const now = Math.floor(Date.now() / 1000);
    const good = await shared.sign();
    const [head, , signature] = good.split('.');
    const stranger = await generateKeyPair('RS256');
    for (const [token, reason] of [
      [new UnsecuredJWT(decodeJwt(good)).encode(), /must be signed with/],
      [shared.sign({}, { alg: 'HS256' }, Buffer.from(shared.keys[0].jwk.n)), /must be signed with/],
      [shared.sign({}, {}, stranger.privateKey), /not signed by a key/],
      [[head, (await shared.sign({ sub: 'admin' })).split('.')[1], signature].join('.'), /not signed by a key/],
      [shared.sign({ iss: `${shared.url}/` }), /known issuer/],
      [shared.sign({ aud: 'another' }), /"aud"/],
      [shared.sign({ aud: undefined }), /"aud"/],
      [shared.sign({ exp: undefined }), /"exp"/],
      [shared.sign({ exp: now - 5 }), /expired/],
      [shared.sign({ nbf: now + 600 }), /not valid yet/],
      ...[undefined, '', {}, 'x'.repeat(513), '\ud800'].map((sub) => [shared.sign({ sub }), /"sub" claim/]),
    ]) {
      await expectError(call(token), 401, reason);
    }
    expect(received()).toEqual([]);
    expect((await call(shared.sign({ aud: ['another', AUDIENCE], nbf: now + 20 }, { kid: undefined }))).status).toBe(
      200,
    );
  });

  test("counts only on its tenant's hosts, and alone in its header", async () => {
    const [{ call, host, received }, other] = [await trusting(shared), await createTenant(stack)];
    const token = await shared.token();
    expect((await call(token)).status).toBe(200);
    expect((await callGateway(stack.gateway, token, '/', { headers: { host: other.host } })).status).toBe(401);
    await callGateway(stack.gateway, undefined, '/', {
      headers: { host, authorization: [`Bearer ${token}`, 'Bearer unverified'] },
    });
    expect(received()[1].rawHeaders.join()).not.toContain('unverified');
  });

  test('may come in any key source, as a bearer beside them, and to a check', async () => {
    const { call, received, api } = await trusting(shared, {}, { settings: { keySources: ['query:access_token'] } });
    const token = await shared.token();
    await call(token);
    await call(undefined, stack.gateway, `/?access_token=${token}&a&access_token=unverified`);
    expect(received().map(({ url }) => url)).toEqual(['/', `/?access_token=${token}&a`]);
    const headers = { 'weir-token': (await api.create('admin-token', { role: 'checker' })).secret };
    const { body } = await callGateway({ url: stack.gateway.opsUrl }, undefined, 'POST /v1/check', {
      headers,
      body: JSON.stringify({ key: token }),
    });
    expect(body).toMatchObject({ allowed: true, remaining: 97 });
  });

  test("that is refused leaves a public endpoint open, where Authorization is the backend's", async () => {
    const upstream = { endpoints: [{ route: '/open', public: true }] };
    const [leaving, taking] = [
      await trusting(shared, {}, { upstream, settings: { keySources: ['header:apikey'] } }),
      await trusting(shared, {}, { upstream }),
    ];
    for (const token of [
      await shared.sign({ aud: 'web' }),
      await shared.sign({ exp: 1 }),
      await shared.sign({ iss: 'other' }),
    ]) {
      const statuses = [
        leaving.call(token, stack.gateway, '/open'),
        leaving.call(token),
        taking.call(token, stack.gateway, '/open'),
      ];
      expect((await Promise.all(statuses)).map(({ status }) => status)).toEqual([200, 401, 401]);
      expect(leaving.received().at(-1).headers).toMatchObject({ authorization: `Bearer ${token}` });
    }
    expect(leaving.received().filter(({ headers }) => headers['x-consumer-id'])).toEqual([]);
  });

  test('that is remembered ends with its expiry, and with an edit of what it was checked against', async () => {
    const { statusOf, api } = await trusting(shared, {}, { gateway: clocked });
    const exp = Math.floor(clocked.time / 1000) + 30;
    const [brief, long] = [await shared.sign({ exp }), await shared.sign()];
    clocked.time = exp * 1000 - 1;
    expect([await statusOf(brief), await statusOf(long)]).toEqual([200, 200]);
    clocked.time += 1;
    expect([await statusOf(brief), await statusOf(long)]).toEqual([401, 200]);
    await api.patch('/issuer/login', { audience: 'another' });
    expect(await statusOf(long)).toBe(401);
  });

  test('names its plan and customer, and follows their changes', async () => {
    const claims = { planClaim: 'https://example.com/plan', customerClaim: 'org.id' };
    const { call, api, received } = await trusting(shared, claims);
    const limitOf = async (token) => (await call(token)).headers['x-ratelimit-limit'];
    const gold = await shared.sign({ 'https://example.com/plan': 'gold' });
    expect([await limitOf(gold), await limitOf(shared.sign({ 'https://example.com/plan': 'no id' }))]).toEqual([
      '100',
      '100',
    ]);
    await until(async () => JSON.stringify((await stack.api.get('/status')).body).includes('login: gold'));
    await api.create('rate-limit', { rateLimitId: 'gold', ...daily(500) });
    expect(await limitOf(gold)).toBe('500');

    const member = (sub) => shared.sign({ sub, org: { id: 42 } });
    const first = await member('first');
    await expectError(call(first), 401, /customer that is not known/);
    await api.create('rate-limit', { rateLimitId: 'shared', ...daily(2) });
    await api.create('customer', { customerId: '42', rateLimitId: 'shared' });
    expect([
      (await call(first)).status,
      (await call(member('second'))).status,
      (await call(member('third'))).status,
    ]).toEqual([200, 200, 429]);
    expect(received().at(-1).headers['x-customer-id']).toBe('42');
    await api.patch('/customer/42', { enabled: false });
    await expectError(call(first), 401, /customer is disabled/);
  });

  test('may have its audience in another claim, and its plan in a list under a name with dots', async () => {
    const claims = { audience: 'app1', audienceClaim: 'client_id', planClaim: 'https://shop.example/meta.roles' };
    const { call, api } = await trusting(shared, claims);
    const token = await shared.sign({
      aud: undefined,
      client_id: 'app1',
      'https://shop.example/meta': { roles: ['no id', 'gold', 'silver'] },
    });
    const limits = [];
    for (const [rateLimitId, limit] of [
      ['unclaimed', 1],
      ['silver', 200],
      ['gold', 500],
    ]) {
      await api.create('rate-limit', { rateLimitId, ...daily(limit) });
      limits.push((await call(token)).headers['x-ratelimit-limit']);
    }
    expect(limits).toEqual(['100', '200', '500']);
    await expectError(call(shared.sign({ aud: 'app1', client_id: 'app2' })), 401, /no valid "client_id" claim/);
  });

  test('keeps its open request past its expiry, but not past its issuer', async () => {
    const held = [];
    const backend = await startBackend((_, response) => held.push(response));
    const { call, api } = await trusting(shared, {}, { gateway: clocked, upstream: { url: backend.url } });
    await api.create('issuer', { issuerId: 'second', issuer: shared.url, audience: 'second' });
    const [kept, cut] = [call(shared.sign()), call(shared.sign({ aud: 'second' }))];
    await until(() => held.length === 2);
    clocked.time += 86_400_000;
    await api.delete('/issuer/second');
    expect((await cut).status).toBe(401);
    for (const response of held) response.end();
    expect((await kept).status).toBe(200);
  });
});

describe("an issuer's keys", () => {
  test('are fetched once, again at a rollover, and not for each unknown key id', async () => {
    const provider = await startProvider();
    const { call, statusOf } = await trusting(provider, { jwksUrl: `${provider.url}/jwks` }, { gateway: clocked });
    const old = await provider.sign();
    expect([await countStatuses(20, () => call(provider.sign())), provider.fetches()]).toEqual([{ 200: 20 }, 1]);
    await provider.rollOver();
    expect([await statusOf(provider.token()), await statusOf(old), provider.fetches()]).toEqual([200, 200, 2]);

    clocked.time += 5000;
    for (let round = 0; round < 5; round++) {
      expect(await countStatuses(40, (at) => call(provider.sign({}, { kid: `${round}-${at}` })))).toEqual({ 401: 40 });
    }
    expect(provider.fetches()).toBe(3);

    await provider.rollOver({ withdraw: true });
    clocked.time += 601_000;
    expect([await statusOf(old), await statusOf(provider.sign())]).toEqual([401, 200]);
  });

  test('give 503 while they cannot be had, and known ones keep working', async () => {
    const provider = await startProvider();
    const { call, statusOf, api, received, tenantId } = await trusting(provider, {}, { gateway: clocked });
    provider.isDown = true;
    await expectError(call(provider.sign()), 503, /cannot get the keys/);
    expect([await countStatuses(20, () => call(provider.sign())), provider.fetches(), received()]).toEqual([
      { 503: 20 },
      1,
      [],
    ]);
    await until(async () => JSON.stringify((await stack.api.get('/status')).body).includes(`${tenantId}/login`));

    provider.isDown = false;
    clocked.time += 5000;
    expect(await statusOf(provider.token())).toBe(200);
    provider.isDown = true;
    clocked.time += 3_600_000;
    await api.patch('/upstream/backend', { timeout: '5s' });
    expect([await statusOf(provider.sign()), await statusOf(provider.sign({}, { kid: 'newer' }))]).toEqual([200, 503]);
  });

  test('are not looked for where a discovery document or a redirect points, outside upstreamHosts', async () => {
    const impostor = await startBackend(({ url }, response) => {
      if (url === '/moved') return response.writeHead(302, { location: `${shared.url}/jwks` }).end();
      response.end(JSON.stringify({ issuer: impostor.url, jwks_uri: `${shared.url}/jwks` }));
    });
    const { statusOf, api, tenantId } = await trusting(impostor, {}, { gateway: clocked });
    const [token, fetches] = [await shared.sign({ iss: impostor.url }), shared.fetches()];
    expect(await statusOf(token)).toBe(503);
    await api.patch('/issuer/login', { jwksUrl: `${impostor.url}/moved` });
    expect([await statusOf(token), shared.fetches()]).toEqual([503, fetches]);

    const admin = api.as({ token: (await api.create('admin-token', { role: 'admin' })).secret });
    await expectError(admin.patch('/issuer/login', { jwksUrl: `${shared.url}/jwks` }), 403, /upstreamHosts/);
    await expectError(admin.patch('/issuer/login', { jwksUrl: null }), 403, /upstreamHosts/);
    await stack.api.patch(`/tenant/${tenantId}`, {
      upstreamHosts: [impostor.url, shared.url].map((url) => new URL(url).host),
    });
    await admin.patch('/issuer/login', { jwksUrl: null });
    clocked.time += 5000;
    expect(await statusOf(token)).toBe(200);
  });
});

describe('a subject', () => {
  test('is any text, and stays text', async () => {
    const { statusOf, received, limitsOf } = await trusting(shared, {}, { limit: 1 });
    const subjects = ['auth0|7', 'a b', 'a%20b', 'x\r\nx-tenant-id: other', '}{marker/*', 'Zoë 😀', '__proto__'];
    for (const sub of subjects) {
      expect([await statusOf(shared.sign({ sub })), await statusOf(shared.sign({ sub }))]).toEqual([200, 429]);
      expect((await limitsOf(sub)).limits[0].remaining).toBe(0);
    }
    const told = received().map(({ headers }) => headers['x-consumer-id']);
    expect([told[0], told.map(decodeURIComponent)]).toEqual(['login:auth0|7', subjects.map((sub) => `login:${sub}`)]);
    const names = Object.keys(Object.fromEntries(JSON.parse(await dumpRedis(stack.redis)))).join();
    expect(names).toContain('/k/s.');
    expect(names).not.toContain('marker');
  });

  test('is in the call history, and reports count by issuer and customer', async () => {
    const { call, api, createKey } = await trusting(shared, { customerClaim: 'org' });
    await api.create('customer', { customerId: 'acme' });
    const key = await createKey();
    for (const token of [{ sub: 'a', org: 'acme' }, { sub: 'b', org: 'acme' }, { sub: 'c' }]
      .map((claims) => shared.sign(claims))
      .concat(key))
      await call(token);
    const report = async (query) => (await api.get(`/usage?interval=total&${query}`)).body.usage;
    await until(async () => (await report(''))[0].requests === 4);
    expect(await report('groupBy=issuer,customer')).toMatchObject([
      { issuerId: 'login', customerId: 'acme', requests: 2 },
      { issuerId: 'login', customerId: null, requests: 1 },
      { issuerId: null, requests: 1 },
    ]);
    expect(await report('groupBy=key')).toMatchObject([
      { consumerApiKeyId: key.id, requests: 1 },
      { consumerApiKeyId: null, requests: 3 },
    ]);
    expect(await report('issuerId=login')).toMatchObject([{ requests: 3 }]);
    expect((await api.get('/api-calls?subject=b')).body.apiCalls).toMatchObject([
      { issuerId: 'login', subject: 'b', consumerApiKeyId: null, customerId: 'acme' },
    ]);
  });

  test('can be looked at and reset alone, under the plan and customer that its tokens name', async () => {
    const { statusOf, api, limitsOf, tenantId } = await trusting(shared, { planClaim: 'plan', customerClaim: 'org' });
    await api.create('rate-limit', { rateLimitId: 'one', ...daily(1) });
    await api.create('customer', { customerId: 'acme' });
    expect((await limitsOf('a')).warnings).toEqual([
      { path: 'subject', message: expect.stringMatching(/no "plan" and no "org"/) },
    ]);
    expect((await api.post('/issuer/login/reset', { subject: 'login:a' })).body.warnings[0].message).toMatch(
      /Leave out the "login:"/,
    );
    const tokens = await Promise.all(['a', 'b'].map((sub) => shared.sign({ sub, plan: 'one', org: 'acme' })));
    for (const token of tokens) await statusOf(token);
    const spent = { customerId: 'acme', limits: [{ rateLimitId: 'one', remaining: 0 }] };
    expect(await limitsOf('a', '&rateLimitId=one&customerId=acme')).toMatchObject(spent);
    expect(await until(async () => (await limitsOf('a')).customerId && limitsOf('a'))).toMatchObject(spent);

    const env = {
      WEIR_URL: stack.admin.url,
      WEIR_TOKEN: (await api.create('admin-token', { role: 'admin' })).secret,
    };
    expect((await runWeir(['issuers', 'reset', 'login', '--subject', 'a'], env)).stdout).toMatch(/Cleared 1 counter/);
    expect([await statusOf(tokens[0]), await statusOf(tokens[0]), await statusOf(tokens[1])]).toEqual([200, 429, 429]);
    await api.patch('/issuer/login', { rateLimitId: null });
    expect((await runWeir(['issuers', 'limits', 'login', '--subject', 'a'], env)).stdout).toMatch(
      /one +key +1 +day +0/,
    );
    expect(
      (await stack.api.as({ tenant: tenantId }).get('/audit-log?action=reset&limit=1')).body.auditEntries,
    ).toMatchObject([{ resourceType: 'issuer', after: { subject: 'a' } }]);
  });
});

test('issuers are checked, hold on to their plan, and travel in configuration files', async () => {
  const { api } = await trusting(
    shared,
    { planClaim: 'plan' },
    { upstream: { preserveHost: true, rewritePaths: true, encodedSlashes: 'literal' } },
  );
  const create = (fields) =>
    api.post('/issuer/create', { issuerId: 'new', issuer: shared.url, audience: 'new', ...fields });
  await expectError(create({ audience: undefined }), 400, /audience/);
  await expectError(create({ issuer: 'my-app' }), 400, /jwksUrl is required/);
  await expectError(create({ jwksUrl: `${shared.url}/.well-known/openid-configuration` }), 400, /jwks_uri/);
  await expectError(create({ rateLimitId: 'none' }), 400, /does not exist/);
  await expectError(create({ audience: AUDIENCE }), 409, /"login" already takes/);
  await expectError(api.delete('/rate-limit/each'), 409, /issuer "login"/);

  const file = (await api.get('/config')).body;
  const copy = (await createTenant(stack, { upstream: null })).api;
  expect((await copy.post('/config/apply', file)).body.summary).toMatchObject({ created: 3 });
  expect((await copy.get('/config')).body).toBe(file);
  expect(file).toMatch(/encodedSlashes: literal[^]*planClaim: plan/);
  expect((await copy.post('/config/apply', file)).body.changes).toEqual([]);
  expect((await copy.post('/config/apply?prune=true', 'issuers: []\nrateLimits: []')).body.summary).toMatchObject({
    deleted: 2,
  });
});
