import { expect, test } from '@jest/globals';
import { allowedHostSchema, isAllowedHost } from './allowed-hosts.js';

test.each([
  ['api.example:8443', 'https://API.example:8443/v1', true],
  ['api.example:8443', 'https://api.example', false],
  ['api.example:443', 'https://api.example', true],
  ['api.example:443', 'http://api.example', false],
  ['api.example', 'http://api.example', true],
  ['api.example', 'https://api.example:8443', false],
  ['api.example', 'https://api.example.other.example', false],
  ['api.example', 'https://other.example/api.example', false],
  ['*.api.example:443', 'https://eu.api.example', true],
  ['*.api.example:443', 'https://api.example', false],
  ['*.api.example:443', 'https://myapi.example', false],
  ['[2001:DB8:0::1]:80', 'http://[2001:db8::1]', true],
])('the entry %s and the URL %s: allowed is %s', (entry, url, allowed) => {
  expect(isAllowedHost(url, [allowedHostSchema.parse(entry)])).toBe(allowed);
});

test.each(['*', 'https://api.example', 'api.example:70000', 'api.example/v1', ''])('"%s" is no entry', (entry) => {
  expect(allowedHostSchema.safeParse(entry).success).toBe(false);
});
