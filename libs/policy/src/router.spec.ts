import { describe, expect, test } from '@jest/globals';
import { bindPlan, compilePlan, CounterList, countersForRoute, Router } from './index.js';

const router = new Router([
  {
    upstreamId: 'shop',
    url: 'http://shop',
    endpoints: [
      { route: 'GET /orders/{id}', cost: 2 },
      { route: 'GET /orders/recent', cost: 3 },
      { route: '/reports/*', cost: 10 },
      { route: 'GET /files/{name}.json', cost: 4 },
      { route: 'GET /docs/*', public: true, cost: 0 },
      { route: 'GET /status', public: true },
    ],
  },
  {
    upstreamId: 'billing',
    url: 'http://billing/v1',
    pathPrefix: '/billing',
    stripPrefix: true,
    endpoints: [{ route: '/invoices' }],
  },
]);
const route = (request) => router.route(...request.split(' '));

describe('routing', () => {
  test.each([
    ['GET /billing', 'billing', undefined],
    ['GET /billing/invoices', 'billing', '/billing/invoices'],
    ['GET /billings', 'shop', undefined],
    ['GET /orders/7', 'shop', 'GET /orders/{id}'],
    ['HEAD /orders/7', 'shop', 'GET /orders/{id}'],
    ['POST /orders/7', 'shop', undefined],
    ['GET /orders/recent', 'shop', 'GET /orders/recent'],
    ['GET /orders/7/items', 'shop', undefined],
    ['PUT /reports', 'shop', '/reports/*'],
    ['PUT /reports/a/b', 'shop', '/reports/*'],
    ['GET /files/a.b.json', 'shop', 'GET /files/{name}.json'],
    ['GET /files/.json', 'shop', undefined],
  ])('%s goes to %s, as endpoint %s', (request, upstreamId, endpoint) => {
    expect([route(request).mount.upstream.upstreamId, route(request).endpoint?.route]).toEqual([upstreamId, endpoint]);
  });
});

describe('another spelling of a path', () => {
  const plan = compilePlan('plan', [{ limit: 1, period: 'hour', endpoints: ['GET /orders/{id}'] }]);
  const bindings = [bindPlan({ subject: {} }, plan, 0)];

  test.each([
    '/orders/7/',
    '//orders//7',
    '/ORDERS/7',
    '/%6Frders/7',
    '/./orders/7',
    '/x/../orders/7',
    '/x/%2e%2E/orders/7',
    '/x//../orders/7',
    '/x/..;/orders/7',
    '/orders;v=1/7',
    '/orders%2F7',
    '/orders\\7',
    '/orders%5c7',
    '/orders/a%2Fb',
    '/orders/..',
  ])('%s does not escape the rule or the cost of its endpoint', (path) => {
    expect(countersForRoute(bindings, router.route('GET', path))).toHaveLength(1);
    expect(router.route('GET', path).cost).toBe(2);
  });

  test.each([
    '/docs/../secret',
    '/docs/%2e%2e/secret',
    '/docs/..%2Fsecret',
    '/docs/..;/secret',
    '/secret/../docs/a',
    '/DOCS/a',
    '//status',
    '/status/',
  ])('%s is not public', (path) => expect(router.route('GET', path).public).toBe(false));

  test('a free endpoint is free only if every reading leads to it', () => {
    expect([route('GET /docs/a').cost, route('GET /docs/../secret').cost]).toEqual([0, 1]);
  });

  test.each(['/docs', '/docs/', '/docs/a%20b/c%2Fd', '/status'])('%s is public', (path) => {
    expect(router.route('GET', path).public).toBe(true);
  });

  test.each([
    '/../x',
    '/x/..%2f..%2fy',
    '/docs/../orders/7',
    '/billing/../orders',
    '/billing/../billing/invoices',
    '/billing%2Finvoices',
    '/orders/7%00',
    '/orders#/7',
    '*',
  ])('%s is refused as ambiguous', (path) => expect(router.route('GET', path)).toBeUndefined());
});

describe('perEndpoint', () => {
  const countersOf = (rule) => {
    const bindings = [
      bindPlan({ subject: {} }, compilePlan('plan', [{ limit: 1, period: 'hour', perEndpoint: true, ...rule }]), 0),
    ];
    const names = (counters) => counters.map((counter) => counter.endpoint?.route ?? 'shared');
    return {
      all: names([...new CounterList(bindings, router.distinctEndpoints).from(0)]),
      spentBy: (request) => names(countersForRoute(bindings, route(request))),
    };
  };

  test("has a counter for each of the rule's patterns, and the most specific is spent", () => {
    const { all, spentBy } = countersOf({ endpoints: ['/orders/*', 'GET /orders/:id'] });
    expect(all).toEqual(['/orders/*', 'GET /orders/:id']);
    expect(['GET /orders/7', 'POST /orders/7', 'GET /other'].map(spentBy)).toEqual([
      ['GET /orders/:id'],
      ['/orders/*'],
      [],
    ]);
  });

  test('without patterns has one for each declared endpoint, and the rest share one', () => {
    const { all, spentBy } = countersOf({});
    expect(all).toEqual([...router.endpoints.map((endpoint) => endpoint.route), 'shared']);
    expect(['GET /orders/7', 'GET /other'].map(spentBy)).toEqual([['GET /orders/{id}'], ['shared']]);
  });
});
