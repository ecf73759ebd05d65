import { beforeAll, expect, test } from '@jest/globals';
import { callGateway, countStatuses, createTenant, startStack, withRedis } from '#test/support';
import { startProvider } from '../../support/provider.js';
import { checkerOf, DAILY, remainingOf } from './helpers.js';

let stack, tenant;
const status = async (key, target, headers) => (await callGateway(stack.gateway, key, target, { headers })).status;
const keyPer = (per, rule = {}, fields = {}) => tenant.keyWithPlan({ limit: 1, ...DAILY, per, ...rule }, fields);

beforeAll(async () => {
  stack = await startStack({ gateways: 2, env: { WEIR_TRUSTED_PROXIES: '127.0.0.1', WEIR_MAX_RULE_VALUES: '20' } });
  const endpoints = [{ route: '/shops/{shop}/orders' }, { route: '/internal/*', hidden: true, description: 'Staff' }];
  tenant = await createTenant(stack, { upstream: { endpoints } });
});

test('each value has its limit exactly, across gateways, and those without one share a counter', async () => {
  const key = await keyPer(['header:X-User'], { limit: 10 });
  const calls = (headers) => countStatuses(30, (at) => callGateway(stack.gateways[at % 2], key, '/', { headers }));
  const counts = await Promise.all([calls({ 'x-user': 'alice' }), calls({ 'x-user': 'bob' }), calls({})]);
  expect(counts).toEqual(Array(3).fill({ 200: 10, 429: 20 }));
  expect(await status(key, '/', { 'x-user': '' })).toBe(429);
  const stored = await withRedis(stack.redis, async (redis) => {
    const names = await redis.keys(`*${key.id}*`);
    return JSON.stringify([
      names,
      await redis.zrange(
        names.find((name) => name.includes(';')),
        0,
        -1,
      ),
    ]);
  });
  expect(stored).not.toMatch(/alice|bob/);
});

test('no other spelling of a spent value gets round its limit', async () => {
  const [byHeader, byQuery, byPath] = await Promise.all(
    ['header:x-user', 'query:user', 'param:shop'].map((per) => keyPer([per])),
  );
  expect([
    await status(byHeader, '/', { 'x-user': 'a b' }),
    await status(byQuery, '/?user=a+b'),
    await status(byPath, '/shops/a/orders'),
  ]).toEqual([200, 200, 200]);
  for (const headers of [
    { 'x-user': ['new', 'a b'] },
    { 'x-user': ['a b', 'new'] },
    { 'x-user': 'new, a b' },
    { 'x-user': 'new', X_User: 'a b' },
  ])
    expect([headers, await status(byHeader, '/', headers)]).toEqual([headers, 429]);
  for (const query of ['user=new&user=a%20b', 'user=a+b&user=new', 'us%65r=%61+b', 'user=new&USER=a+b', 'user[]=a+b'])
    expect([query, await status(byQuery, `/?${query}`)]).toEqual([query, 429]);
  for (const path of ['/shops/%41/orders', '//shops/a/orders/', '/shops/new/../a/orders', '/shops/a;x/orders'])
    expect([path, await status(byPath, path)]).toEqual([path, 429]);
  expect([
    await status(byHeader, '/', { 'x-user': 'new' }),
    await status(byQuery, '/?user=new'),
    await status(byPath, '/shops/new/orders'),
  ]).toEqual([200, 200, 200]);

  const crowd = await callGateway(
    stack.gateway,
    byQuery,
    `/?${[...'123456789'].map((user) => `user=${user}`).join('&')}`,
  );
  expect([crowd.status, crowd.body.message]).toEqual([
    400,
    'This request has more than 8 values of query:user. Send each once.',
  ]);
});

test('a request may spend 1,000 counters and no more', async () => {
  const rules = Array.from({ length: 100 }, (_, at) => ({
    name: `r${at}`,
    limit: 5,
    period: 'hour',
    per: ['query:user'],
  }));
  await tenant.api.create('rate-limit', { rateLimitId: 'wide', rules });
  await tenant.api.create('customer', { customerId: 'wide', rateLimitId: 'wide' });
  const key = await tenant.keyWithPlan({ rules }, { customerId: 'wide' });
  const forUsers = (users) =>
    callGateway(stack.gateway, key, `/?${[...users].map((user) => `user=${user}`).join('&')}`);
  expect((await forUsers('12345')).status).toBe(200);
  expect((await forUsers('123456')).body.message).toContain('more than 1000 counters');
});

test('a header that never reaches the backend also spends the counter of calls without one', async () => {
  const key = await keyPer(['header:x-user']);
  const hidden = (user) => status(key, '/', { 'x-user': user, connection: 'keep-alive, x-user' });
  expect([await hidden('a'), await hidden('b')]).toEqual([200, 429]);
});

test('several sources make one value, and an IPv6 network is one address', async () => {
  const key = await keyPer(['address', 'query:a', 'query:b']);
  const from = (address, query) => status(key, `/?${query}`, { 'x-forwarded-for': address });
  expect([
    await from('2001:db8::1', 'a=x,y&b=z'),
    await from('2001:db8::1', 'a=x&b=y,z'),
    await from('192.0.2.1', 'a=x&b=y,z'),
  ]).toEqual([200, 200, 200]);
  expect(await from('2001:db8::2', 'b=z&a=x,y')).toBe(429);
  expect(await remainingOf(tenant, key, '?value=address=2001:db8::9&value=query:a=x,y&value=query:b=z')).toEqual([0]);
});

test("a claim counts under the token's customer", async () => {
  const provider = await startProvider();
  const { api, host } = await createTenant(stack);
  await api.create('rate-limit', { rateLimitId: 'teams', limit: 1, ...DAILY, per: ['claim:org.team'] });
  await api.create('customer', { customerId: 'acme', rateLimitId: 'teams' });
  await api.create('issuer', { issuerId: 'login', issuer: provider.url, audience: 'api', customerClaim: 'customer' });
  const call = async (sub, team) =>
    status(await provider.sign({ aud: 'api', sub, customer: 'acme', org: { team } }), '/', { host });
  expect([await call('a', 'red'), await call('b', 'red'), await call('b', 7)]).toEqual([200, 429, 200]);
});

test('one value can be looked up, moves with its key, and is cleared by a reset', async () => {
  const key = await keyPer(['header:x-user'], { limit: 5 });
  const headers = { 'x-user': Buffer.from('Zoë').toString('latin1') };
  await status(key, '/', headers);
  const own = (await callGateway(stack.gateway, key, '/.well-known/rate-limits', { headers })).body.limits;
  expect(own).toMatchObject([{ remaining: 4, per: ['header:x-user'], values: { 'header:x-user': 'Zoë' } }]);
  expect([await remainingOf(tenant, key, '?value=Zoë'), await remainingOf(tenant, key)]).toEqual([[4], [5]]);
  expect((await tenant.api.get(`/consumer-api-key/${key.id}/limits?value=query:user=a`)).body.message).toMatch(
    /use header:x-user/,
  );

  await tenant.api.create('customer', { customerId: 'new-home' });
  await tenant.api.patch(`/consumer-api-key/${key.id}`, { customerId: 'new-home' });
  expect(await remainingOf(tenant, key, '?value=header:X-User=Zoë')).toEqual([4]);
  await tenant.api.post(`/consumer-api-key/${key.id}/reset`);
  expect(await remainingOf(tenant, key, '?value=Zoë')).toEqual([5]);
  expect(await withRedis(stack.redis, (redis) => redis.keys(`*${key.id}*#*`))).toEqual([]);
});

test('past the bound a new value is refused, with the reason, and Redis grows no more', async () => {
  const key = await keyPer(['query:user'], { limit: 5 });
  expect(await countStatuses(100, (at) => callGateway(stack.gateways[at % 2], key, `/?user=${at}`))).toEqual({
    200: 20,
    429: 80,
  });
  expect((await callGateway(stack.gateway, key, '/?user=x')).body.message).toMatch(
    /as many values of query:user in use as it may/,
  );
  expect(await withRedis(stack.redis, (redis) => redis.keys(`*${key.id}*`))).toHaveLength(21);
});

test('checks and forward-auth spend the same counters', async () => {
  const key = await keyPer(['header:x-user', 'query:q'], { limit: 3 });
  const post = await checkerOf(tenant);
  const { secret } = await tenant.api.create('admin-token', { role: 'checker' });
  await status(key, '/?q=1', { 'x-user': 'a' });
  const headers = { 'weir-token': secret, 'x-forwarded-method': 'GET', 'x-forwarded-uri': '/?q=1', 'x-user': 'a' };
  await callGateway({ url: stack.gateway.opsUrl }, key, '/v1/forward-auth', { headers });
  expect(
    (await post(stack.gateway, 'check', { key: key.secret, path: '/?q=1', headers: { 'X-User': 'a' } })).body,
  ).toMatchObject({ allowed: true, remaining: 0 });
});

test('a table keeps per and unit through an export and an import, and hides hidden endpoints from a customer', async () => {
  const { api } = await createTenant(stack, {
    upstream: {
      endpoints: [
        { route: '/chat', meters: { tokens: { from: 'llm', estimate: 7 } } },
        { route: '/free' },
        { route: '/staff', hidden: true },
      ],
    },
  });
  const rules = [
    {
      name: 'users',
      limit: 10,
      period: 'minute',
      per: ['header:x-user', 'address'],
      endpoints: ['/chat', '/staff', '!GET /chat'],
    },
    { name: 'tokens', limit: 900, period: 'month', align: 'anchor', unit: 'tokens', mode: 'soft' },
  ];
  await api.create('rate-limit', { rateLimitId: 'pro', rules });
  await api.create('customer', { customerId: 'acme', rateLimitId: 'pro' });
  await api.patch('/upstream/backend', {
    rateLimitId: (await api.create('rate-limit', { rateLimitId: 'all', limit: 5, period: 'second' })).rateLimitId,
  });
  const [table, theirs] = [(await api.get('/limit-table')).body, (await api.get('/limit-table?customerId=acme')).body];
  for (const file of [table, theirs])
    expect((await api.post('/limit-table/import', file)).body).toMatchObject({ changes: [], warnings: [] });
  expect(theirs).not.toContain('staff');
  const { rows } = (await api.get('/limit-table?customerId=acme&format=json')).body;
  expect(rows.map(({ rule, endpoint, cost, sharedWith }) => `${rule} ${endpoint} ${cost} ${sharedWith}`)).toEqual([
    'users /chat 1 all keys of customer acme',
    'users !GET /chat null all keys of customer acme',
    'tokens /chat 7 all keys of customer acme',
    'tokens * null all keys of customer acme',
    ...['/chat', '/free', '*'].map((endpoint) => `default ${endpoint} 1 all callers of upstream backend`),
  ]);
  const { api: other } = await createTenant(stack);
  await other.post('/limit-table/import', table);
  expect((await other.get('/rate-limit/pro')).body.rules).toMatchObject(rules);
  expect((await other.post('/limit-table/import', 'Plan,Limit,Period,Unit\nx,5,1h,minutes\n')).body.message).toMatch(
    /is a unit of time/,
  );
});
