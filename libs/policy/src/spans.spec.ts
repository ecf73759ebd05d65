import { expect, test } from '@jest/globals';
import fc from 'fast-check';
import { parseRoutePattern, readPath, Router, routePatternSchema, RouteTable, TooIntricate } from './index.js';

function matching(routes, path) {
  const table = new RouteTable();
  for (const route of routes) table.add(parseRoutePattern(route), route);
  return table.match('POST', readPath(path)[0]);
}

test.each([
  ['/v1/{topic+}:publish', '/v1/projects/p/topics/t:publish', true],
  ['/v1/{topic+}:publish', '/v1/t:publish', true],
  ['/v1/{topic+}:publish', '/v1/:publish', false],
  ['/v1/{topic+}:publish', '/v1/t:publish/more', false],
  ['/docs/{path+}', '/docs', false],
  ['/repos/{name+}/-/issues/{id}', '/repos/a/b/c/-/issues/7', true],
  ['/repos/{name+}/-/issues/{id}', '/repos/-/issues/7', false],
  ['/{scope+}/providers/{rest+}', '/a/providers/b/providers/c', true],
  ['/v{major}.{rest+}.json', '/v1.a/b.json', true],
])('%s matches %s: %s', (route, path, matches) => {
  expect(matching([route], path)).toEqual(matches ? [route] : []);
});

test('the most specific comes first, in whatever order they were added', () => {
  const routes = [
    '/v1/a:go',
    '/v1/{id}:go',
    'POST /v1/{x+}:go',
    '/v1/{x+}:go',
    '/v1/{id}',
    '/v1/{x+}',
    '/v1/{x+}/*',
    '/v1/*',
  ];
  expect(matching(routes.toReversed(), '/v1/a:go')).toEqual(routes);
  expect(matching(['/{x+}/*', '/{x+}', '/{x+}/orders'], '/a/b/orders')).toEqual(['/{x+}/orders', '/{x+}', '/{x+}/*']);
});

test('a table agrees with a regular expression for each pattern', () => {
  const segment = fc.constantFrom('a', 'b', '{p}', '{s+}', 'a{s+}', '{s+}b', 'a{s+}b', '{p}b{s+}', '{s+}a{p}');
  const route = fc
    .tuple(fc.array(segment, { minLength: 1, maxLength: 4 }), fc.constantFrom('', '/*'))
    .map(([parts, end]) => `/${parts.join('/')}${end}`);
  const path = fc
    .array(fc.constantFrom('a', 'b', 'ab', 'aab', 'bab'), { maxLength: 7 })
    .map((parts) => `/${parts.join('/')}`);
  const expression = (text) =>
    new RegExp(`^${text.replace('/*', '(/.*)?').replaceAll('{s+}', '.+').replaceAll('{p}', '[^/]+')}$`);
  fc.assert(
    fc.property(fc.uniqueArray(route, { maxLength: 6 }), path, (routes, called) => {
      expect(matching(routes, called).sort()).toEqual(routes.filter((each) => expression(each).test(called)).sort());
    }),
    { seed: 1, numRuns: 3000 },
  );
});

test('the work is linear in the path, and past its bound the path is refused', () => {
  const route = '/{a+}/{b+}/{c+}/{d+}/end';
  // Trying every split of 150 segments would take half a million steps, and the bound is 5,000.
  expect(matching([route], `${'/x'.repeat(150)}/end`)).toEqual([route]);
  expect(() => matching([route], '/x'.repeat(15_000))).toThrow(TooIntricate);
  const verbs = Array.from({ length: 5000 }, (_, at) => `/v1/{name+}:verb${at}`);
  expect(matching(verbs, `/v1${'/x'.repeat(200)}:verb77`)).toEqual(['/v1/{name+}:verb77']);
});

test('a segment may have one span', () => {
  expect(routePatternSchema.safeParse('/{a+}-{b+}').error.issues[0].message).toMatch(/only one \{name\+\}/);
});

test('a spanning endpoint is public only as it is spelled', () => {
  const router = new Router([{ url: '', endpoints: [{ route: 'GET /Docs/{page+}', public: true }] }]);
  const isPublic = (path) => router.route('GET', path)?.public;
  expect(['/Docs/a/b', '/docs/a/b', '/Docs//a', '/Docs/a/', '/Docs/../admin'].map(isPublic)).toEqual([
    true,
    false,
    false,
    false,
    false,
  ]);
});

test('encodedSlashes is for its own upstream, and leaves dot segments ambiguous', () => {
  const endpoints = [{ route: '/projects/*' }, { route: '/projects/{id}/issues' }];
  const router = new Router([
    { url: '', pathPrefix: '/literal', encodedSlashes: 'literal', endpoints },
    { url: '', pathPrefix: '/usual', endpoints },
  ]);
  const endpointOf = (path) => router.route('GET', path)?.endpoint.route;
  expect(endpointOf('/literal/projects/team%2Fapp/issues')).toBe('/literal/projects/{id}/issues');
  expect(endpointOf('/literal/projects/..%2F..%2F..%2Fx/issues')).toBe('/literal/projects/{id}/issues');
  expect(endpointOf('/usual/projects/team%2Fapp/issues')).toBeUndefined();
  expect(endpointOf('/usual/../literal/projects/team%2Fapp/issues')).toBeUndefined();
  expect(endpointOf('/literal/projects/a/%2e%2e/b/issues')).toBeUndefined();
});
