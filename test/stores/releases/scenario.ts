import { expect } from '@jest/globals';
import { callGateway } from '#test/support';

const LATER = '2016-01-01T00:00:00Z';

const USERS = ['ann', 'bob'];

const PLANS = {
  'fixed-window': { limit: 100, period: 'month', timeZone: 'Europe/Paris', description: 'Für "Händler", monthly' },
  'sliding-window': { algorithm: 'sliding-window', limit: 50, period: 'hour', refundOn: ['5xx'] },
  'token-bucket': { algorithm: 'token-bucket', limit: 7, period: 'day', burst: 45 },
  'leaky-bucket': { algorithm: 'leaky-bucket', limit: 2, period: 'minute', burst: 8 },
  concurrency: { algorithm: 'concurrency', limit: 4 },
  ban: { limit: 2, period: 'second', periodTimeSpan: '1h' },
  routes: {
    rules: [
      { name: 'per route', limit: 20, period: 'day', endpoints: ['GET /orders/{id}', '/reports/*'], perEndpoint: true },
      { name: 'trial', limit: 1, period: '15m', mode: 'shadow' },
    ],
  },
};

/** One of everything that the admin API of 0.1.0 stores. Resolves to the keys by name, and the tokens by role. */
export async function createResources(api) {
  const keys = {};
  const addKey = async (name, fields, client = api) =>
    (keys[name] = await client.create('consumer-api-key', { name, ...fields }));
  for (const [rateLimitId, plan] of Object.entries(PLANS)) {
    await api.create('rate-limit', { rateLimitId, ...plan });
    await addKey(rateLimitId, { rateLimitId });
  }
  const overrides = { default: { limit: 500, expiresAt: LATER } };
  await api.create('customer', { customerId: 'reseller' });
  await api.create('customer', { customerId: 'acme', parentId: 'reseller', rateLimitId: 'fixed-window', overrides });
  await addKey('of a customer', { customerId: 'acme', rateLimitId: 'token-bucket', metadata: { team: 'shop' } });
  await addKey('exempt', { exempt: true, expiresAt: LATER });
  await addKey('disabled', { enabled: false });
  await addKey('expired', { expiresAt: '2015-01-01T00:00:00Z' });
  await addKey('about to be disabled', {});
  const { id } = await addKey('in its grace period', {});
  keys.rotated = (await api.post(`/consumer-api-key/${id}/rotate`, { gracePeriod: '1d' })).body;
  await api.delete(`/consumer-api-key/${(await addKey('deleted', {})).id}`);

  // Never called: the default tenant's other paths go to the test's own backend.
  const shop = { upstreamId: 'shop', url: 'https://shop.invalid/v1', pathPrefix: '/shop', stripPrefix: true };
  const endpoints = [{ route: 'GET /shop/items/{id}', cost: 3, description: 'One item' }];
  await api.create('upstream', { ...shop, apiKey: 'key-of-the-backend', timeout: '10s', endpoints });
  await api.patch('/tenant/default', { settings: { defaultRateLimitId: 'sliding-window', rejectStatus: 403 } });

  await api.create('tenant', { tenantId: 'northwind', hosts: ['northwind.test'], upstreamHosts: ['*.test:443'] });
  const northwind = api.as({ tenant: 'northwind' });
  await northwind.create('rate-limit', { rateLimitId: 'ban', limit: 9, period: 'week' });
  await addKey('of another tenant', { rateLimitId: 'ban' }, northwind);

  const tokens = {};
  for (const role of ['viewer', 'checker']) tokens[role] = (await api.create('admin-token', { role })).secret;
  return { keys, tokens };
}

/** What 0.2.0 stores besides. Resolves to more keys by name. */
export async function createResourcesOf020(api, backend) {
  const rules = [
    { name: 'each user', limit: 30, period: 'day', per: ['header:x-user'] },
    { name: 'bytes', limit: 9000, period: 'month', align: 'anchor', unit: 'bytes' },
    { name: 'included', limit: 1, period: 'month', mode: 'soft', alertAt: [100], endpoints: ['/*', '!/free/{path+}'] },
  ];
  const endpoints = [
    { route: 'GET /metered/page', meters: { bytes: { from: 'response-bytes', estimate: 5 } } },
    { route: 'GET /metered/staff', hidden: true },
  ];
  await api.create('rate-limit', { rateLimitId: 'shared', limit: 70, period: 'day' });
  await api.create('upstream', {
    upstreamId: 'metered',
    url: backend.url,
    pathPrefix: '/metered',
    rateLimitId: 'shared',
    preserveHost: true,
    endpoints,
  });
  await api.create('rate-limit', { rateLimitId: 'counted', rules });
  await api.create('customer', {
    customerId: 'billed',
    rateLimitId: 'counted',
    billingAnchor: '2015-01-31T08:00:00Z',
    metadata: { crm: 7 },
  });
  await api.post('/customer/billed/reset');
  await api.create('issuer', {
    issuerId: 'login',
    issuer: 'https://login.invalid',
    audience: 'api',
    rateLimitId: 'counted',
  });
  await api.create('webhook', { webhookId: 'alerts', url: backend.url, events: ['quota.threshold'] });
  await api.patch('/tenant/northwind', {
    quotas: { keys: 50 },
    settings: { keySources: ['bearer', 'query:key'], selfService: true },
  });
  const restricted = { allowedEndpoints: ['/metered/*'], allowedAddresses: ['127.0.0.0/8'], seesCustomer: true };
  return {
    metered: await api.create('consumer-api-key', { name: 'metered', customerId: 'billed', ...restricted }),
    checked: await api.create('consumer-api-key', { name: 'checked', rateLimitId: 'concurrency' }),
  };
}

/** What 0.3.0 stores besides. Resolves to more keys by name. */
export async function createResourcesOf030(api, backend) {
  const endpoints = [{ route: 'GET /priced/item', price: 0.25 }];
  await api.create('upstream', {
    upstreamId: 'priced',
    url: backend.url,
    pathPrefix: '/priced',
    currency: 'USD',
    headers: { 'x-secret': 'of-the-backend' },
    endpoints,
  });
  // Nothing listens on the discard port.
  await api.create('upstream', {
    upstreamId: 'tools',
    targets: [{ url: 'http://127.0.0.1:9/mcp' }, { url: 'http://127.0.0.2:9/mcp', weight: 3 }],
    healthCheck: { path: '/health', interval: '1h' },
    pathPrefix: '/tools',
    stripPrefix: true,
    trailingSlash: true,
    protocol: 'mcp',
    operations: [{ operation: 'tools/call:search', cost: 5 }],
  });
  await api.create('rate-limit', {
    rateLimitId: 'prepaid',
    rules: [{ mode: 'prepaid', unit: 'USD', alertBelow: 9.9 }],
  });
  await api.create('webhook', { webhookId: 'bills', url: backend.url, events: ['billing.closed', 'credits.low'] });
  const nextPlan = { rateLimitId: 'fixed-window', at: LATER };
  await api.create('customer', {
    customerId: 'prepaid',
    rateLimitId: 'prepaid',
    billingTimeZone: 'Asia/Tokyo',
  });
  await api.create('customer', { customerId: 'invoiced' });
  // It has no end, because the ledger goes by Redis's own clock, which is not set back.
  const grant = { grantId: 'paid', unit: 'USD', amount: 10, note: 'Invoice 7' };
  expect(await api.post('/customer/prepaid/credits', grant)).toMatchObject({ status: 201 });
  await api.create('member', { email: STAFF.dana.email, role: 'admin', scopes: ['keys:read'] });
  await api.create('admin-token', { role: 'admin', scopes: ['keys:write'] });
  return {
    prepaid: (await signUp(api)).body,
    invoiced: await api.create('consumer-api-key', { name: 'invoiced', customerId: 'invoiced', nextPlan }),
  };
}

export const STAFF = { dana: { email: 'dana@example.com', email_verified: true } };

/** Its answer is kept, so a repeat gives the same key. */
export const signUp = (api) =>
  api.call(
    'POST',
    '/consumer-api-key/create',
    { name: 'prepaid', customerId: 'prepaid' },
    { 'idempotency-key': 'signup' },
  );

/** Leaves a counter of every kind but concurrency, and the clock five seconds on. Resolves to the number of calls. */
export async function spendQuota(gateway, keys) {
  const calls = [
    ...['fixed-window', 'sliding-window', 'token-bucket', 'leaky-bucket', 'ban', 'ban', 'of a customer'],
    ...['routes', 'routes', 'in its grace period', 'rotated'],
  ];
  const call = async (name) => expect((await callGateway(gateway, keys[name], '/orders/7')).status).toBe(200);
  for (const name of calls) await call(name);
  for (const user of USERS)
    expect((await callGateway(gateway, keys.metered, '/metered/page', { headers: { 'x-user': user } })).status).toBe(
      200,
    );
  const priced = ['prepaid', 'invoiced', 'invoiced'];
  for (const name of priced) expect((await callGateway(gateway, keys[name], '/priced/item')).status).toBe(200);
  gateway.time += 5000;
  const laterCalls = ['sliding-window', 'token-bucket'];
  for (const name of laterCalls) await call(name);
  return calls.length + USERS.length + priced.length + laterCalls.length;
}
