import { expect, test } from '@jest/globals';
import fc from 'fast-check';
import { counterKey } from '#libs/limiter';
import { counterOf, newSubject, NOON } from './limiter-rig.js';

const rate = (algorithm) =>
  fc.record({
    algorithm: fc.constant(algorithm),
    limit: fc.constantFrom(3, 7, 1000, 999_999_999_999),
    period: fc.constantFrom('1s', '7s', 'minute'),
  });
const banning = (algorithm) => rate(algorithm).map((rule) => ({ ...rule, periodTimeSpan: '2s' }));
const anyRule = fc.oneof(
  ...['fixed-window', 'sliding-window', 'token-bucket', 'leaky-bucket'].map(rate),
  ...['fixed-window', 'sliding-window', 'token-bucket'].map(banning),
  fc.record({ algorithm: fc.constant('concurrency'), limit: fc.constantFrom(1, 3) }),
);
const step = fc.record({
  waitMs: fc.constantFrom(0, 1, 30, 333, 1000, 4000, 70_000, -20),
  cost: fc.constantFrom(1, 1, 2, 5),
  calls: fc.constantFrom(1, 1, 3, 5),
  ends: fc.boolean(),
});

export function describeShortCut(rig) {
  /** A look earlier in the same batch keeps the calls off the short cut. */
  async function take({ cost, calls, ends }, counters, isSlow) {
    if (isSlow) void rig.look(counters);
    const decisions = await Promise.all(Array.from({ length: calls }, () => rig.spend(counters, cost)));
    if (isSlow) void rig.look(counters);
    if (ends) for (const decision of decisions) rig.limiter.release(decision);
    await rig.look(counters);
    return decisions.map(({ allowed, holdMs, standings }) => [
      allowed,
      holdMs,
      ...standings.flatMap(({ remaining, resetAt, waitMs }) => [remaining, resetAt, waitMs]),
    ]);
  }

  test('the short cut decides as the full script does, and its counters expire', async () => {
    const limitsAgree = async (rules, steps) => {
      rig.time = NOON;
      const [quick, slow] = [newSubject(), newSubject()].map((subject) =>
        rules.map((rule, at) => counterOf({ ...rule, name: `r${at}` }, subject)),
      );
      for (const each of steps) {
        rig.time += each.waitMs;
        expect(await take(each, quick, false)).toEqual(await take(each, slow, true));
      }
      const expires = (counters) =>
        Promise.all(counters.map(async (one) => (await rig.redis.pttl(counterKey(one))) > 0));
      expect(await expires(quick)).toEqual(await expires(slow));
    };
    const plans = fc.array(anyRule, { minLength: 1, maxLength: 3 });
    await fc.assert(fc.asyncProperty(plans, fc.array(step, { minLength: 10, maxLength: 25 }), limitsAgree), {
      seed: 19,
      numRuns: 120,
    });
  });
}
