import { expect, test } from '@jest/globals';
import fc from 'fast-check';
import { MAX_MONEY, toCounted, toShown } from './money.js';
import { ruleSchema } from './rule-checks.js';
import { readMoney } from './typed-numbers.js';

const millionths = fc.oneof(fc.bigInt(0n, 5_000_000n), fc.bigInt(0n, BigInt(MAX_MONEY) * 1_000_000n - 1n));
const asDecimal = (count) => `${count / 1_000_000n}.${String(count % 1_000_000n).padStart(6, '0')}`;

test('any amount of six places is counted exactly, and shown as it was written', () => {
  const holds = (count) => {
    expect(toCounted(Number(asDecimal(count)), 'USD')).toBe(Number(count));
    expect(JSON.stringify(toShown(Number(count), 'USD'))).toBe(asDecimal(count).replace(/\.?0+$/, ''));
  };
  fc.assert(fc.property(millionths, holds), { seed: 1, numRuns: 5000 });
});

test('a seventh place rounds up', () => {
  const holds = (count, digit) => expect(toCounted(Number(asDecimal(count) + digit), 'EUR')).toBe(Number(count) + 1);
  fc.assert(fc.property(millionths, fc.integer({ min: 1, max: 9 }), holds), { seed: 1, numRuns: 5000 });
  expect([toCounted(1e-30, 'USD'), toCounted(0.0031, 'usd')]).toEqual([1, 1]);
});

test.each([
  [{ limit: 0.5, unit: 'USD' }, undefined],
  [{ limit: 0.5 }, /^limit .*only money/],
  [{ limit: 0.5, unit: 'usd' }, /^limit .*only money/],
  [{ limit: 5, burst: 0.5, algorithm: 'token-bucket' }, /^burst .*only money/],
  [{ limit: 0.0000001, unit: 'USD' }, /^limit .*6 decimal places/],
  [{ limit: 1.0000001, unit: 'USD' }, /^limit .*6 decimal places/],
  [{ limit: MAX_MONEY + 1, unit: 'USD' }, /^limit .* to 100000000,/],
  [{ limit: 5, unit: 'Usd' }, /^unit .*three capitals/],
  [{ limit: 5, unit: 'USD', algorithm: 'leaky-bucket' }, /^unit does not apply/],
])('the rule %j has the fault %s', (fields, fault) => {
  const issues = ruleSchema.safeParse({ period: 'day', ...fields }).error?.issues ?? [];
  expect(issues.map(({ path, message }) => `${path} ${message}`)).toEqual(fault ? [expect.stringMatching(fault)] : []);
});

test.each([
  ['0.0031', 0.0031],
  ['0,0031', 0.0031],
  ['0,125', 0.125],
  ['1.125', 1.125],
  ['.5', 0.5],
  ['12,5', 12.5],
  ['$50', 50],
  ['$ 1,250', 1250],
  ['1,000', 1000],
  ['$1,200.50', 1200.5],
  ['USD 1,000,000', 1_000_000],
  ['1.200,50 USD', 1200.5],
  ['1\u202f200,50\u00a0$', 1200.5],
  ["1'200.50", 1200.5],
  ['1.000.000', 1_000_000],
  ['1E-06', 0.000001],
  ['1,5E-05', 0.000015],
  ['$2k', 2000],
])('%j is %d USD', (text, amount) => expect(readMoney(text, { unit: 'USD' })).toBe(amount));

test.each([
  ['1.500', 'USD', /could be 1.5 or 1500/],
  ['1,125', 'EUR', /could be 1.125 or 1125/],
  ['1.125 €', 'EUR', /could be 1.125 or 1125/],
  ['1,200 $', 'USD', /could be 1.2 or 1200/],
  ['50 €', 'USD', /not in the unit/],
  ['$50', 'EUR', /not in the unit/],
  ['CHF 50', 'EUR', /not in the unit/],
])('%j is refused as an amount of %s', (text, unit, message) =>
  expect(() => readMoney(text, { unit })).toThrow(message),
);
