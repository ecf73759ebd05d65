import { beforeAll, describe, expect, test } from '@jest/globals';
import { callGateway, createTenant, ROOT_TOKEN, runWeir, startStack, statusesInTurn } from '#test/support';

const LASTING = { period: '300d', align: 'first-call' };
const PAST = '2020-01-01T00:00:00Z';
let stack;
beforeAll(async () => void (stack = await startStack()));

const warningsOf = async (answering) => {
  const { status, body } = await answering;
  expect(status).toBeLessThan(300);
  return body.warnings?.map(({ path, message }) => `${path} ${message}`);
};
const oneLike = (pattern) => [expect.stringMatching(pattern)];

describe('a write that is valid but probably not meant', () => {
  test('a ban that is shorter than its first-call window', async () => {
    const { api } = await createTenant(stack);
    const plan = { rateLimitId: 'odd', limit: 1000, period: 'day', periodTimeSpan: 60 };
    expect(await warningsOf(api.post('/rate-limit/create', plan))).toEqual(
      oneLike(/^rules.0.periodTimeSpan .*60,000 an hour/),
    );
    expect((await api.get('/rate-limit/odd')).body).not.toHaveProperty('warnings');
    expect(await warningsOf(api.patch('/rate-limit/odd', { description: 'not about rules' }))).toBeUndefined();
    expect(await warningsOf(api.patch('/rate-limit/odd', { align: 'clock' }))).toBeUndefined();
  });

  test('an answer with warnings can be sent back', async () => {
    const { api } = await createTenant(stack);
    const plan = await api.create('rate-limit', { rateLimitId: 'odd', limit: 1, period: 'day', periodTimeSpan: 1 });
    expect([plan.warnings.length, (await api.patch('/rate-limit/odd', plan)).status]).toEqual([1, 200]);
  });

  test('an endpoint that costs more than a rule holds, whichever of them is written last', async () => {
    const endpoints = [{ route: 'GET /cheap' }, { route: 'POST /reports/{id}', cost: 100 }];
    const { api } = await createTenant(stack, { upstream: { endpoints } });
    const rules = [
      { name: 'elsewhere', limit: 5, period: 'hour', endpoints: ['/cheap', 'GET /reports/*', '/reports/one'] },
      { name: 'slots', algorithm: 'concurrency', limit: 2 },
      { name: 'spike', algorithm: 'token-bucket', limit: 500, period: 'minute', burst: 45, endpoints: ['/reports/*'] },
    ];
    expect(await warningsOf(api.post('/rate-limit/create', { rateLimitId: 'pro', rules }))).toEqual([
      'rules.2.burst holds 45 at most, and POST /reports/{id} costs 100: that call can never pass',
    ]);
    const withCost = (cost) => api.patch('/upstream/backend', { endpoints: [endpoints[0], { ...endpoints[1], cost }] });
    expect(await warningsOf(withCost(46))).toEqual(oneLike(/^endpoints.1.cost .*"pro".*"spike"/));
    expect(await warningsOf(withCost(45))).toBeUndefined();
    const customer = { customerId: 'shop', rateLimitId: 'pro', overrides: { spike: { burst: 44 } } };
    expect(await warningsOf(api.post('/customer/create', customer))).toEqual(oneLike(/^overrides.spike holds 44 /));
  });

  test('an override that is over, or has lost its rule', async () => {
    const { api, keyWithPlan } = await createTenant(stack);
    const key = await keyWithPlan(
      { limit: 5, period: 'hour' },
      { overrides: { default: { limit: 9, expiresAt: PAST } } },
    );
    const path = `/consumer-api-key/${key.id}`;
    expect(key.warnings).toMatchObject([{ path: 'overrides.default.expiresAt' }]);
    expect(await warningsOf(api.patch(path, { overrides: { default: { limit: 9 } } }))).toBeUndefined();
    const renamed = { rules: [{ name: 'hourly', limit: 5, period: 'hour' }] };
    expect(await warningsOf(api.patch(`/rate-limit/${key.rateLimitId}`, renamed))).toEqual([
      expect.stringMatching(/^rules.0.name .*start again from zero/),
      'rules no longer has "default", so the override of it on 1 key or customer does nothing',
    ]);
    expect(await warningsOf(api.patch(path, { rateLimitId: null }))).toEqual(
      oneLike(/^overrides.default does nothing/),
    );
    expect(await warningsOf(api.patch(path, { overrides: null, expiresAt: PAST }))).toEqual(oneLike(/^expiresAt /));
  });

  test.each([
    [{ period: 'day' }, 'rules.0.period'],
    [{ algorithm: 'sliding-window' }, 'rules.0.algorithm'],
    [{ perEndpoint: true }, 'rules.0.perEndpoint'],
    [{ period: '60m', limit: 9, timeZone: 'Asia/Tokyo' }, undefined],
  ])('the edit %j restarts counters by %s, also as another plan', async (edit, path) => {
    const { api, keyWithPlan, tenantId } = await createTenant(stack);
    const rule = { limit: 5, period: 'hour' };
    const { id, rateLimitId } = await keyWithPlan(rule);
    await api.create('rate-limit', { rateLimitId: 'other', ...rule, ...edit });
    const defaultTo = (defaultRateLimitId) => api.patch(`/tenant/${tenantId}`, { settings: { defaultRateLimitId } });
    await defaultTo(rateLimitId);
    const answers = [
      await api.post('/api-keys/apply-rate-limit', { consumerApiKeyId: id, rateLimitId: 'other' }),
      await defaultTo('other'),
      await api.patch(`/rate-limit/${rateLimitId}`, edit),
    ];
    const expected = ['rateLimitId', 'settings.defaultRateLimitId', path].map((each) => path && [each]);
    expect(answers.map(({ body }) => body.warnings?.map((warning) => warning.path))).toEqual(expected);
  });

  test('imports, their dry runs and the command line show the same warning', async () => {
    const { api, tenantId } = await createTenant(stack);
    const sentence = /periodTimeSpan is shorter than the period/;
    const files = {
      '/config/apply': 'rateLimits:\n  - { rateLimitId: odd, limit: 1000, period: day, periodTimeSpan: 60s }\n',
      '/limit-table/import': 'rateLimitId,limit,period,periodTimeSpan\nodd,1000,day,60s\n',
    };
    for (const [path, file] of Object.entries(files)) {
      const { body } = await api.post(`${path}?dryRun=true`, file);
      expect(body.warnings).toEqual(oneLike(new RegExp(`^In the plan "odd", rules.0.${sentence.source}`)));
    }
    const data = JSON.stringify({ limit: 1000, period: 'day', periodTimeSpan: 60 });
    const env = { WEIR_URL: stack.admin.url, WEIR_TOKEN: ROOT_TOKEN, WEIR_TENANT: tenantId };
    const { code, stdout, stderr } = await runWeir(['plans', 'create', 'odd', '--data', data], env);
    expect([code, stderr, sentence.test(stdout)]).toEqual([0, expect.stringMatching(sentence), false]);
  });
});

describe('counters', () => {
  test.each([
    ['unbound, deleted and created again', false],
    ['of a tenant that is deleted and created again', true],
  ])('of a customer %s start afresh', async (_, withTenant) => {
    const { api, tenantId, createKey } = await createTenant(stack);
    async function spendAsShop() {
      await api.post('/rate-limit/create', { rateLimitId: 'two', limit: 2, ...LASTING });
      await api.post('/upstream/create', { upstreamId: 'backend', url: stack.backend.url });
      await api.create('customer', { customerId: 'shop', rateLimitId: 'two' });
      const key = await createKey({ customerId: 'shop' });
      expect(await statusesInTurn(stack.gateway, key, 3)).toEqual([200, 200, 429]);
      await api.patch('/customer/shop', { name: 'Renamed' });
      expect(await statusesInTurn(stack.gateway, key)).toEqual([429]);
      return key;
    }
    await api.delete(`/consumer-api-key/${(await spendAsShop()).id}`);
    await api.patch('/customer/shop', { rateLimitId: null });
    await api.delete('/customer/shop');
    if (withTenant) {
      await stack.api.delete(`/tenant/${tenantId}?confirm=${tenantId}`);
      await stack.api.create('tenant', { tenantId });
    }
    await spendAsShop();
  });

  test('of a spent key admit nothing while it changes customer under traffic', async () => {
    const { api, keyWithPlan } = await createTenant(stack);
    const key = await keyWithPlan({ limit: 2, ...LASTING });
    for (const customerId of ['one', 'two']) await api.create('customer', { customerId });
    await api.post(`/consumer-api-key/${key.id}/reset`);
    await statusesInTurn(stack.gateway, key, 2);
    const statuses = new Set();
    let moving = true;
    const lanes = [1, 2, 3].map(async () => {
      for (let calls = 0; moving && calls < 5000; calls++) statuses.add((await callGateway(stack.gateway, key)).status);
    });
    for (const customerId of ['one', 'two', null, 'two', 'one', null])
      await api.patch(`/consumer-api-key/${key.id}`, { customerId });
    moving = false;
    await Promise.all(lanes);
    expect([...statuses]).toEqual([429]);
  });

  test("of a bucket refill at a raised rate only from the edit on, be it the plan's, an override or another plan", async () => {
    const { api, keyWithPlan } = await createTenant(stack, { upstream: { endpoints: [{ route: '/all', cost: 1e9 }] } });
    // A token in each millisecond, once it is raised.
    const [slow, limit] = [{ algorithm: 'token-bucket', limit: 1, period: 'day', burst: 1e9 }, 86_400_000];
    await api.create('rate-limit', { rateLimitId: 'fast', ...slow, limit });
    for (const raise of [
      (key) => api.patch(`/rate-limit/${key.rateLimitId}`, { limit }),
      (key) => api.patch(`/consumer-api-key/${key.id}`, { overrides: { default: { limit } } }),
      (key) => api.patch(`/consumer-api-key/${key.id}`, { rateLimitId: 'fast' }),
    ]) {
      const key = await keyWithPlan(slow);
      await callGateway(stack.gateway, key, '/all');
      await statusesInTurn(stack.gateway, key, 20);
      const editedAt = Date.parse((await raise(key)).body.lastUpdated);
      const answeredAt = Date.now();
      const tokens = Number((await callGateway(stack.gateway, key, '/all')).headers['x-ratelimit-remaining']);
      expect(tokens).toBeLessThanOrEqual(Date.now() - editedAt + 1);
      expect(tokens).toBeGreaterThanOrEqual(answeredAt - editedAt - 1);
    }
  });
});

test('a call that can never pass is given no time in any header', async () => {
  const settings = { headers: ['x-ratelimit', 'x-rate-limit', 'ietf'] };
  const { keyWithPlan } = await createTenant(stack, {
    settings,
    upstream: { endpoints: [{ route: '/dear', cost: 6 }] },
  });
  const { status, headers } = await callGateway(
    stack.gateway,
    await keyWithPlan({ limit: 5, period: 'hour' }),
    '/dear',
  );
  expect([status, headers['x-ratelimit-remaining'], headers.ratelimit]).toEqual([429, '5', '"default";r=5']);
  expect(Object.keys(headers).filter((name) => /reset|retry-after/.test(name))).toEqual([]);
});
