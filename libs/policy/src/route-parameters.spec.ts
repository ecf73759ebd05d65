import { expect, test } from '@jest/globals';
import { readPath } from './request-path.js';
import { parameterValue } from './route-parameters.js';
import { parseRoutePattern } from './route-pattern.js';

test.each([
  ['GET /orders/{id}', '/Orders/A%20b/', 'a b'],
  ['/orders/:id/*', '/orders/7/lines/2', '7'],
  ['/files/{name}.v{id}.JSON', '/files/a.v2.v3.json', '2.v3'],
  ['/v1/{id+}:publish', '/v1/projects/p/topics/t:publish', 'projects/p/topics/t'],
  ['/{group+}/-/issues/{id}', '/a/-/b/-/issues/9', '9'],
  ['/{id+}/tree/{rest+}', '/a/b/tree/c/tree/d', 'a/b'],
  ['/orders/{other}', '/orders/7', undefined],
  ['/orders/{id}', '/users/7', undefined],
])('in %s, %s has the id %s', (route, path, expected) => {
  expect(parameterValue({ route, pattern: parseRoutePattern(route) }, 'id', readPath(path)[0])).toBe(expected);
});
