import { expect, test } from '@jest/globals';
import { ALGORITHMS, ruleSchema } from '#libs/policy';
import { toDraft, toRule } from './rule-draft.js';

const FULL = {
  name: 'full',
  limit: 10,
  period: 'minute',
  align: 'clock',
  timeZone: 'Europe/Paris',
  periodTimeSpan: 1.5,
  endpoints: ['GET /orders/{id}'],
  perEndpoint: true,
  mode: 'shadow',
  refundOn: ['5xx'],
};

test.each([
  FULL,
  { name: 'queue', limit: 2, period: '10s', algorithm: 'leaky-bucket', burst: 0, periodTimeSpan: '1m' },
  { name: 'slots', limit: 5, algorithm: 'concurrency' },
])('the rule $name comes through the editor unchanged', (rule) => {
  expect(toRule(toDraft(rule))).toEqual(rule);
});

test.each(ALGORITHMS)("switching to %s leaves the other algorithms' fields behind", (algorithm) => {
  expect(ruleSchema.safeParse(toRule({ ...toDraft(FULL), burst: 3, algorithm })).error).toBeUndefined();
});
