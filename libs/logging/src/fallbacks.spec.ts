import { afterEach, expect, jest, test } from '@jest/globals';
import { Fallbacks } from './index.js';

function watched() {
  const lines = [];
  const log = (level) => (fields) => lines.push(`${level} ${fields.cause ?? fields}`);
  return { lines, fallbacks: Fallbacks.of({ info: log('info'), warn: log('warn'), error: log('error') }) };
}

afterEach(() => jest.useRealTimers());

test('each cause is logged once and counted each time, and again after its end or a long quiet', () => {
  jest.useFakeTimers();
  const { lines, fallbacks } = watched();
  for (const cause of ['MOVED 12', 'MOVED 977', 'OOM', 'OOM']) fallbacks.note('redis-call', new Error(cause));
  fallbacks.end('redis-call', 'over');
  fallbacks.end('redis-call', 'over');
  fallbacks.note('redis-call', 'OOM');
  jest.advanceTimersByTime(61 * 60_000);
  expect(fallbacks.recent()).toEqual([]);
  fallbacks.note('redis-call', 'OOM');
  expect(lines).toEqual(['warn MOVED 12', 'warn OOM', 'info over', 'warn OOM', 'warn OOM']);
  expect(fallbacks.recent()).toMatchObject([{ kind: 'redis-call', cause: 'OOM', count: 4 }]);
  expect(fallbacks.totals.get('redis-call')).toBe(6);
});

test('causes without end fill neither the log nor the status', () => {
  const { lines, fallbacks } = watched();
  for (let length = 1; length <= 1000; length++) fallbacks.note('usage-dropped', 'x'.repeat(length));
  expect([lines.length, fallbacks.recent().length, fallbacks.totals.get('usage-dropped')]).toEqual([11, 11, 1000]);
});
