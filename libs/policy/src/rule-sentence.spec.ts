import { expect, test } from '@jest/globals';
import { ruleSentence } from './rule-sentence.js';

test.each([
  [{ limit: 1000, period: 'hour' }, 'Allows 1,000 calls per hour, reset by the clock (UTC).'],
  [
    { limit: 10, period: '1s', periodTimeSpan: 1 },
    'Allows 10 calls per second, counted from the first call. Using it all up starts a ban of 1 second.',
  ],
  [
    { limit: 1, period: '15m', algorithm: 'sliding-window', endpoints: ['/a', 'GET /b'], perEndpoint: true },
    'Allows 1 call in any 15 minutes. Covers /a and GET /b, each counted separately.',
  ],
  [
    { limit: 120, period: 'minute', algorithm: 'token-bucket', burst: 45, refundOn: ['5xx', 404] },
    'Allows 120 calls per minute on average, and up to 45 at once. Calls that end in 5xx or 404 are refunded.',
  ],
  [
    { limit: 2, period: 'minute', algorithm: 'leaky-bucket', burst: 8 },
    'Lets 2 calls per minute through, evenly spaced. Up to 8 may wait in line.',
  ],
  [
    { limit: 5, algorithm: 'concurrency', mode: 'shadow' },
    'Allows 5 calls in flight at a time. It only reports, and refuses nothing.',
  ],
])('%j is restated in plain words', (rule, sentence) => {
  expect(ruleSentence(rule)).toBe(sentence);
});
