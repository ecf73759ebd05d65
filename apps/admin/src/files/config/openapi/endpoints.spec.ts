import { mergeEndpoints, toEndpoints, warnOfEncodedSlashes } from './endpoints.js';
import { listOperations } from './operations.js';

const upstream = { url: 'http://backend.test' };
const endpointsOf = (document, mounting = {}, warnings = [], basePath = undefined) =>
  toEndpoints(listOperations({ openapi: '3.1.0', ...document }, basePath), { ...upstream, ...mounting }, warnings);
const routesOf = (...given) => endpointsOf(...given).map(({ route }) => route);
const paths = { '/orders/{id}': { get: {}, parameters: [] } };

test.each([
  ['no server', {}, {}, '/orders/{id}'],
  ['a server path', { servers: [{ url: 'https://api.test/v1/' }] }, {}, '/v1/orders/{id}'],
  [
    'server variables',
    { servers: [{ url: '{host}/{v}', variables: { v: { default: 'v2' } } }] },
    {},
    '/v2/orders/{id}',
  ],
  ['a Swagger base path', { openapi: undefined, swagger: 2, basePath: '/v1' }, {}, '/v1/orders/{id}'],
  ["a path in the upstream's URL", { servers: [{ url: '/v1' }] }, { url: 'http://backend.test/v1' }, '/orders/{id}'],
  ['a kept prefix', {}, { pathPrefix: '/orders' }, '/orders/{id}'],
  ['a stripped prefix', {}, { pathPrefix: '/orders', stripPrefix: true }, '/orders/orders/{id}'],
  [
    'a public address',
    { servers: [{ url: '/shop' }] },
    { pathPrefix: '/shop', stripPrefix: true },
    '/shop/orders/{id}',
  ],
])('with %s, routes are as consumers call them', (_, document, mounting, path) => {
  expect(routesOf({ paths, ...document }, mounting)).toEqual([`GET ${path}`]);
});

test("a given base path replaces the file's", () => {
  expect(routesOf({ paths, servers: [{ url: '/v1' }] }, {}, [], '/')).toEqual(['GET /orders/{id}']);
});

test('paths that cannot be routes are skipped by name', () => {
  const warnings = [];
  const odd = {
    '/a/{x}': { get: {} },
    '/a/{y}#2': { get: {} },
    '/a/*/b': { get: {} },
    '/a/{all+}': { put: {} },
    '/b': { get: {} },
  };
  expect(routesOf({ paths: odd }, { pathPrefix: '/a' }, warnings)).toEqual(['GET /a/{x}', 'PUT /a/*']);
  expect(warnings.join('\n')).toMatch(/outside \/a.*\n.*same route.*\n.*"GET \/a\/\*\/b"/);
});

test('references are followed within the file, and nowhere else', () => {
  const components = {
    pathItems: {
      'a/b': { post: { description: 'First\nline.\n\nMore.' } },
      loop: { $ref: '#/components/pathItems/loop' },
    },
  };
  const referringTo = ($ref) => endpointsOf({ components, paths: { '/a': { $ref } } });
  expect(referringTo('#/components/pathItems/a~1b')).toEqual([{ route: 'POST /a', description: 'First line.' }]);
  expect(() => referringTo('paths/a.yaml')).toThrow(/fetches nothing/);
  expect(() => referringTo('#/components/pathItems/loop')).toThrow(/circle/);
  expect(() => referringTo('#/constructor')).toThrow(/not in the file/);
});

test('no call changes its cost or its need for a key, unless its endpoint is pruned', () => {
  const endpoints = [
    { route: 'get /orders/:id', cost: 5, public: true },
    { route: '/reports/*', cost: 10 },
  ];
  const found = [{ route: 'GET /shop/orders/{id}', description: 'One' }, { route: 'GET /shop/reports/year' }];
  const [kept, added] = [
    { ...endpoints[0], description: 'One' },
    { ...found[1], cost: 10 },
  ];
  expect(mergeEndpoints({ pathPrefix: '/shop', endpoints }, found, false).endpoints).toEqual([
    kept,
    endpoints[1],
    added,
  ]);
  expect(mergeEndpoints({ pathPrefix: '/shop', endpoints }, found, true).endpoints).toEqual([kept, added]);
});

test.each([
  ['/docs/{a}', { 'x-multi-segment': true }, '/docs/{a+}'],
  ['/{a}/providers/x', { 'x-ms-skip-url-encoding': true }, '/{a+}/providers/x'],
  ['/v1/{a}:publish', { schema: { pattern: '^projects/[^/]+$' } }, '/v1/{a+}:publish'],
  ['/v1/{a}:publish', { schema: { pattern: '^[^/]+$' } }, '/v1/{a}:publish'],
  ['/v1/{+a}:archive', {}, '/v1/{a+}:archive'],
  ['/v1/{name=shops/*/orders/**}:cancel', {}, '/v1/shops/{name}/orders/{name2+}:cancel'],
])('%s with %j becomes %s', (path, parameter, route) => {
  const components = { parameters: { a: { name: 'a', in: 'path', ...parameter } } };
  const item = { parameters: [{ $ref: '#/components/parameters/a' }], post: {} };
  expect(routesOf({ components, paths: { [path]: item } })).toEqual([`POST ${route}`]);
});

test('a parameter that may span slashes, and an endpoint that makes %2F ambiguous, are warned of', () => {
  const warnings = [];
  const found = endpointsOf({ paths: { '/projects/{id}/files/{path}': { get: {} } } }, {}, warnings);
  const endpoints = [{ route: '/projects/*' }];
  for (const mounting of [{ endpoints }, { endpoints, encodedSlashes: 'literal' }]) {
    warnOfEncodedSlashes(mounting, [...endpoints, ...found], warnings);
  }
  expect(warnings).toEqual([expect.stringContaining('write {path+}'), expect.stringContaining('encodedSlashes')]);
});
