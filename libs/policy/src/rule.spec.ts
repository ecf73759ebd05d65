import { expect, test } from '@jest/globals';
import { ruleSchema, rulesSchema } from './rule-checks.js';

test.each([
  [{ period: 'fortnight' }, 'period', /second, minute, hour, day, week, month, year, or a duration/],
  [{ period: '0s' }, 'period', /from 1ms to 366d/],
  [{ period: undefined }, 'period', /is required/],
  [{ limit: 1.5 }, 'limit', /whole number from 1/],
  [{ limit: 0 }, 'limit', /whole number from 1/],
  [{ algorithm: 'gcra' }, 'algorithm', /fixed-window, sliding-window, token-bucket, leaky-bucket, concurrency/],
  [{ burst: 5 }, 'burst', /token-bucket or leaky-bucket/],
  [{ timeZone: 'Mars/Olympus' }, 'timeZone', /IANA time zone, such as/],
  [{ timeZone: 'Europe/Paris', periodTimeSpan: 1 }, 'timeZone', /set align to clock/],
  [{ algorithm: 'sliding-window', align: 'clock' }, 'align', /fixed-window/],
  [{ algorithm: 'token-bucket', period: 'month' }, 'period', /30d/],
  [{ algorithm: 'token-bucket', burst: 0 }, 'burst', /at least 1/],
  [{ algorithm: 'leaky-bucket', limit: 6, burst: 2 }, 'burst', /at most 1 at this rate/],
  [{ algorithm: 'concurrency' }, 'period', /does not apply to concurrency/],
  [{ periodTimeSpan: 'soon' }, 'periodTimeSpan', /number of seconds or a duration/],
  [{ refundOn: ['server-error'] }, 'refundOn', /503.*5xx/],
  [{ endpoints: ['orders'] }, 'endpoints', /GET \/orders\/\{id\}/],
  [{ endpoints: ['FETCH /orders'] }, 'endpoints', /unknown method/],
  [{ endpoints: ['/a/*/b'] }, 'endpoints', /only as its last segment/],
  [{ endpoints: ['/orders?id=1'] }, 'endpoints', /a query/],
])('a rule with %j is refused, naming the field and the choices', (fields, field, message) => {
  const { issues } = ruleSchema.safeParse({ limit: 10, period: 'hour', ...fields }).error;
  expect(issues.map((issue) => [issue.path[0], issue.message])).toEqual([[field, expect.stringMatching(message)]]);
});

test('two rules of one plan cannot share a name, the default one included', () => {
  const rule = { limit: 1, period: 'hour' };
  expect(rulesSchema.safeParse([rule, { ...rule, name: 'default' }]).error.issues).toMatchObject([
    { path: [1, 'name'] },
  ]);
});
