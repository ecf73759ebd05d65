import { expect, test } from '@jest/globals';
import fc from 'fast-check';
import { checkSchema, isUsualCheck } from './schemas.js';

test('the short cut takes only checks that the schema takes unchanged', () => {
  const or = (...usual) =>
    fc.oneof({ arbitrary: fc.constantFrom(...usual), weight: 12 }, { arbitrary: fc.jsonValue(), weight: 1 });
  const fields = {
    method: or('GET', 'm-search', 'GET /'),
    path: or('/', '/a?b=é', 'a', '/\n', `/${'a'.repeat(16_384)}`),
    headers: or({}, { a: 'b' }, { a: ['b'] }, { a: 1 }),
    address: or('127.0.0.1', '::1', '10.0.0.0/8'),
    settle: or('auto', true),
    canWait: or(true),
    hasBody: or(true),
    stray: or(true),
  };
  const taken = fc.sample(fc.record(fields, { requiredKeys: [] }), { seed: 1, numRuns: 30_000 }).filter(isUsualCheck);
  expect(taken.length).toBeGreaterThan(200);
  for (const check of taken) expect(checkSchema.parse(check)).toEqual(check);
});
