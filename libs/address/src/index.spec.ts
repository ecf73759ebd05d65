import { expect, test } from '@jest/globals';
import { addressBucket, ClientAddresses } from './index.js';

const addresses = new ClientAddresses(['10.0.0.0/8', '::1']);

test.each([
  ['an untrusted peer is the client, whatever it says', '203.0.113.9', '198.51.100.1', '203.0.113.9'],
  ['a trusted proxy names the client', '10.0.0.1', '203.0.113.9', '203.0.113.9'],
  [
    'what the client put before that counts for nothing',
    '10.0.0.1',
    '10.9.9.9, 198.51.100.1, 203.0.113.9',
    '203.0.113.9',
  ],
  ['several trusted proxies are passed over', '::1', '203.0.113.9, 10.0.0.2', '203.0.113.9'],
  ['a port is dropped', '::ffff:10.0.0.1', '203.0.113.9:4711', '203.0.113.9'],
  ['an IPv6 client is its /64', '10.0.0.1', '[2001:DB8:0:7:1:2:3:4]:4711', '2001:db8:0:7::'],
  ['an IPv4 address in IPv6 form is that address', '::ffff:203.0.113.9', undefined, '203.0.113.9'],
  ['nonsense falls to the proxy', '10.0.0.1', '203.0.113.9, unknown', '10.0.0.1'],
])('%s', (_, peer, forwardedFor, bucket) => {
  expect(addressBucket(addresses.of(peer, forwardedFor))).toBe(bucket);
});
