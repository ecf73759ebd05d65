import { describe, expect, test } from '@jest/globals';
import { NEVER } from '#libs/limiter';
import { counterOf, NOON } from './limiter-rig.js';

const s = (seconds) => Math.round(seconds * 1000);
const times = (count, row) => Array.from({ length: count }, (_, index) => row(index));

// A row is [time, cost, outcome, remaining, reset time]. The outcome is 'pass', {hold} or {wait}.
// Times are milliseconds after noon on a Monday.
const TIMELINES = {
  'fixed-window': {
    '1000 an hour, spent at 12:20, resets at 13:00 and carries nothing over': [
      { limit: 1000, period: 'hour' },
      [s(1200), 999, 'pass', 1, s(3600)],
      [s(1201), 1, 'pass', 0, s(3600)],
      [s(1202), 1, { wait: s(2398) }, 0, s(3600)],
      [s(3599.999), 1, { wait: 1 }, 0, s(3600)],
      [s(3600), 1, 'pass', 999, s(7200)],
      [s(7200), 1, 'pass', 999, s(10_800)],
    ],
    'a limit of 1 admits one': [
      { limit: 1, period: 'second' },
      [0, 1, 'pass', 0, 1000],
      [0, 1, { wait: 1000 }, 0, 1000],
    ],
    'a refused cost spends nothing, and a cost above the limit never passes': [
      { limit: 5, period: '10s' },
      [0, 3, 'pass', 2, s(10)],
      [1, 3, { wait: 9999 }, 2, s(10)],
      [2, 6, { wait: NEVER }, 2, s(10)],
      [3, 2, 'pass', 0, s(10)],
      [4, 0, 'pass', 0, s(10)],
    ],
    'a first-call window of a second, first called at .200, ends at 1.200': [
      { limit: 10, period: 'second', align: 'first-call' },
      [200, 10, 'pass', 0, 1200],
      [1199, 1, { wait: 1 }, 0, 1200],
      [1700, 1, 'pass', 9, 2700],
    ],
    'a ban runs from the call that spends the last unit, and retries do not renew it': [
      { limit: 10, period: 'second', periodTimeSpan: 1 },
      ...times(9, (call) => [200 + call, 1, 'pass', 9 - call, 1200]),
      [600, 1, 'pass', 0, 1600],
      [900, 1, { wait: 700 }, 0, 1600],
      [1300, 1, { wait: 300 }, 0, 1600],
      [1599, 1, { wait: 1 }, 0, 1600],
      [1600, 1, 'pass', 9, 2600],
    ],
    'a first-call window starts afresh after a ban that is shorter than it': [
      { limit: 2, period: 'minute', periodTimeSpan: '1500ms' },
      [0, 2, 'pass', 0, 1500],
      [1499, 1, { wait: 1 }, 0, 1500],
      [1500, 1, 'pass', 1, s(61.5)],
    ],
    'a ban outlasts a clock window, and a clock window outlasts a ban': [
      { limit: 1, period: 'minute', align: 'clock', periodTimeSpan: '20s' },
      [s(50), 1, 'pass', 0, s(70)],
      [s(60), 1, { wait: s(10) }, 0, s(70)],
      [s(70), 1, 'pass', 0, s(120)],
      [s(90), 1, { wait: s(30) }, 0, s(120)],
    ],
    'a week ends on Monday, also when it is written 7d': [
      { limit: 1, period: '7d' },
      [0, 1, 'pass', 0, s(6.5 * 86_400)],
    ],
    'a clock that steps back reopens no window': [
      { limit: 1, period: 'second' },
      [1000, 1, 'pass', 0, 2000],
      [900, 1, { wait: 1100 }, 0, 2000],
    ],
  },

  'sliding-window': {
    '5 a minute: refused at 59 s, one admitted at 60.1 s, refused at 61 s': [
      { limit: 5, period: 'minute' },
      ...times(4, (call) => [s(10 * call), 1, 'pass', 4 - call, late(s(10 * call))]),
      [s(40), 1, 'pass', 0, late(0)],
      [s(59), 1, { wait: late(0) - s(59) }, 0, late(0)],
      [s(60.1), 1, 'pass', 0, late(s(10))],
      [s(61), 1, { wait: late(s(10)) - s(61) }, 0, late(s(10))],
    ],
    'a cost waits for as many units as it needs': [
      { limit: 5, period: '500ms' },
      [0, 2, 'pass', 3, 500],
      [100, 2, 'pass', 1, 600],
      [200, 4, { wait: 400 }, 1, 600],
      [200, 3, { wait: 300 }, 1, 600],
      [500, 3, 'pass', 0, 600],
    ],
    'a ban holds although units have freed up': [
      { limit: 2, period: '100ms', periodTimeSpan: '1s' },
      [0, 1, 'pass', 1, 100],
      [10, 1, 'pass', 0, 1010],
      [500, 1, { wait: 510 }, 0, 1010],
      [1010, 1, 'pass', 1, 1110],
    ],
  },

  'token-bucket': {
    '120 a minute with burst 45: 45 at once, then one each 500 ms': [
      { limit: 120, period: 'minute', burst: 45 },
      ...times(44, (call) => [0, 1, 'pass', 44 - call, 500 * (call + 1)]),
      [0, 1, 'pass', 0, 500],
      [0, 1, { wait: 500 }, 0, 500],
      [499, 1, { wait: 1 }, 0, 500],
      [500, 1, 'pass', 0, 1000],
      [1000, 1, 'pass', 0, 1500],
      [s(3600), 1, 'pass', 44, s(3600.5)],
    ],
    'fractions are carried: 3 a second gives exactly 3 in each second': [
      { limit: 3, period: 'second' },
      [0, 3, 'pass', 0, 334],
      [334, 1, 'pass', 0, 667],
      [667, 1, 'pass', 0, 1000],
      [999, 1, { wait: 1 }, 0, 1000],
      [1000, 1, 'pass', 0, 1334],
    ],
    'stays exact where limit × period is far above 2^53': [
      { limit: 999_999_999_989, period: '365d' },
      [0, 999_999_999_989, 'pass', 0, 1],
      // floor(999,999,999,989 × 10,000,000,007 / 31,536,000,000)
      [10_000_000_007, 0, 'pass', 317_097_920_056, s(365 * 86_400)],
    ],
    'a clock that steps back refills nothing twice': [
      { limit: 1, period: 'second' },
      [5000, 1, 'pass', 0, 6000],
      [1000, 1, { wait: 5000 }, 0, 6000],
      [5999, 1, { wait: 1 }, 0, 6000],
    ],
  },

  'leaky-bucket': {
    '2 a minute with burst 8: of 10 at once, 9 leave 30 s apart and 1 is refused': [
      { limit: 2, period: 'minute', burst: 8 },
      [0, 1, 'pass', 8, s(30)],
      ...times(7, (call) => [0, 1, { hold: s(30 * (call + 1)) }, 7 - call, s(30 * (call + 2))]),
      [0, 1, { hold: s(240) }, 0, s(30)],
      [0, 1, { wait: s(30) }, 0, s(30)],
      [s(45), 1, { hold: s(225) }, 0, s(60)],
      [s(300), 1, 'pass', 8, s(330)],
    ],
    'without a queue it only spaces requests': [
      { limit: 10, period: 'second', burst: 0 },
      [0, 1, 'pass', 0, 100],
      [50, 1, { wait: 50 }, 0, 100],
      [100, 1, 'pass', 0, 200],
    ],
    'a default queue is cut to what drains in ten minutes': [
      { limit: 12, period: 'hour' },
      [0, 1, 'pass', 2, s(300)],
      [0, 1, { hold: s(300) }, 1, s(600)],
      [0, 1, { hold: s(600) }, 0, s(300)],
      [0, 1, { wait: s(300) }, 0, s(300)],
    ],
  },

  concurrency: {
    'a request takes one slot whatever it costs, and a slot that is not renewed frees itself': [
      { limit: 2 },
      [0, 10, 'pass', 1, 1000],
      [s(4), 0, 'pass', 0, s(5)],
      [s(9.999), 1, { wait: 1000 }, 0, s(10.999)],
      [s(10), 1, 'pass', 0, s(11)],
    ],
  },
};

/** When a unit of a one-minute sliding window frees up: at most 60 ms late. */
function late(time) {
  return Math.ceil((NOON + time) / 61) * 61 + s(60) - NOON;
}

export function describeTimelines(rig) {
  describe.each(Object.keys(TIMELINES))('%s', (algorithm) => {
    test.each(Object.keys(TIMELINES[algorithm]))('%s', async (name) => {
      const [rule, ...rows] = TIMELINES[algorithm][name];
      const counter = counterOf({ algorithm, ...rule });
      const limiter = rig.newLimiter();
      const seen = [];
      for (const [time, cost] of rows) {
        rig.time = NOON + time;
        const { allowed, holdMs, standings } = await rig.spend([counter], cost, limiter);
        const [{ waitMs, remaining, resetAt }] = standings;
        const outcome = !allowed ? { wait: waitMs } : holdMs ? { hold: holdMs } : 'pass';
        seen.push([time, cost, outcome, remaining, resetAt - NOON]);
      }
      await limiter.close();
      expect(seen).toEqual(rows);
    });
  });
}
