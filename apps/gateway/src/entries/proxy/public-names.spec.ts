import { expect, test } from '@jest/globals';
import { publicCookie, publicLocation } from './public-names.js';

const plain = {
  origins: ['http://other:9000', 'http://backend:9000'],
  basePath: '',
  pathPrefix: '/shop',
  stripPrefix: true,
};
const rewriting = { ...plain, rewritePaths: true };
const based = { ...rewriting, basePath: '/v2' };
const client = { host: () => 'api.test', protocol: () => 'https' };

test.each([
  [plain, 'http://backend:9000/docs/?a=%2f#b', 'https://api.test/docs/?a=%2f#b'],
  [plain, 'HTTPS://BACKEND:9000', 'https://api.test/'],
  [plain, '//backend:9000/a', 'https://api.test/a'],
  [plain, '/docs/', '/docs/'],
  [{ ...plain, origins: ['http://backend'] }, 'http://backend:80/a', 'https://api.test/a'],
  [rewriting, 'http://backend:9000/docs/', 'https://api.test/shop/docs/'],
  [rewriting, '/docs/', '/shop/docs/'],
  [rewriting, 'next?page=2', 'next?page=2'],
  [rewriting, 'http://backend:9001/a', 'http://backend:9001/a'],
  [rewriting, 'http://backend:9000@elsewhere.test/a', 'http://backend:9000@elsewhere.test/a'],
  [rewriting, '//elsewhere.test/a', '//elsewhere.test/a'],
  [rewriting, 'https://api.test/docs', 'https://api.test/shop/docs'],
  [rewriting, 'https://api.test/shop/docs', 'https://api.test/shop/docs'],
  [based, '/v2/docs', '/shop/docs'],
  [based, '/v2?a', '/shop?a'],
  [based, '/v22/docs', '/v22/docs'],
  [{ ...based, stripPrefix: false }, '/v2', '/'],
  [{ ...based, stripPrefix: false }, '/v2//elsewhere.test', '/.//elsewhere.test'],
])('Location %#', (backend, given, expected) => expect(publicLocation(given, backend, client)).toBe(expected));

test('a Host that is no host name is not written into a Location', () => {
  const odd = { ...client, host: () => 'a.test/@b' };
  expect(publicLocation('http://backend:9000/a', rewriting, odd)).toBe('/shop/a');
  expect(publicLocation('http://backend:9000//elsewhere.test', plain, odd)).toBe('/.//elsewhere.test');
});

test.each([
  [plain, 'a=1; Path=/', 'a=1; Path=/'],
  [rewriting, 'a=1; Path=/; HttpOnly', 'a=1; Path=/shop; HttpOnly'],
  [rewriting, 'path=/x;path=/cart', 'path=/x;path=/shop/cart'],
  [rewriting, '__Host-a=1; Path=/; Secure', '__Host-a=1; Path=/; Secure'],
  [based, 'a=1; Path=/', 'a=1; Path=/shop'],
  [based, 'a=1; Path=/v2/cart', 'a=1; Path=/shop/cart'],
])('cookie %#', (backend, given, expected) => expect(publicCookie(given, backend)).toBe(expected));
