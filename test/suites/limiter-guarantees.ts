import { beforeEach, describe, expect, jest, test } from '@jest/globals';
import { counterKey, SLOT_LEASE_MS } from '#libs/limiter';
import { ALGORITHMS } from '#libs/policy';
import { counterOf, newSubject, NOON } from './limiter-rig.js';

/** A rule of any algorithm that lets `limit` calls through at once. */
function ruleOf(algorithm, limit, fields = {}) {
  if (algorithm === 'concurrency') return { algorithm, limit, ...fields };
  return { algorithm, limit, period: 'minute', ...(algorithm === 'leaky-bucket' && { burst: limit - 1 }), ...fields };
}

export function describeGuarantees(rig) {
  describe.each(ALGORITHMS)('%s keeps its promises', (algorithm) => {
    beforeEach(() => void (rig.time = NOON));

    test.each([1, 5, 300])('a limit of %i admits exactly that many, over three limiters', async (limit) => {
      const counter = counterOf(ruleOf(algorithm, limit));
      const limiters = [rig.newLimiter(), rig.newLimiter(), rig.newLimiter()];
      const counts = await Promise.all(limiters.map((limiter) => rig.admitted([counter], limit + 1, limiter)));
      await Promise.all(limiters.map((limiter) => limiter.close()));
      expect(counts[0] + counts[1] + counts[2]).toBe(limit);
    });

    test('is not charged when another rule refuses', async () => {
      const subject = newSubject();
      const counters = [ruleOf(algorithm, 10), { name: 'strict', limit: 2, period: 'hour' }].map((rule) =>
        counterOf(rule, subject),
      );
      expect(await rig.admitted(counters, 6)).toBe(2);
      expect(await rig.remaining(...counters)).toEqual([8, 0]);
    });

    test('shares no counter between rules, subjects or tenants with equal numbers', async () => {
      const { id } = newSubject();
      const counters = [
        counterOf(ruleOf(algorithm, 1), newSubject({ id })),
        counterOf(ruleOf(algorithm, 1, { name: 'twin' }), newSubject({ id })),
        counterOf(ruleOf(algorithm, 1), newSubject({ id, tenantId: 'other' })),
        counterOf(ruleOf(algorithm, 1), newSubject({ id, kind: 'customer' })),
        counterOf(ruleOf(algorithm, 1), newSubject({ customerId: id })),
        counterOf(ruleOf(algorithm, 1), newSubject({ customerId: id })),
      ];
      expect(await Promise.all(counters.map((counter) => rig.admitted([counter], 2)))).toEqual([1, 1, 1, 1, 1, 1]);
    });

    test('keeps usage when its limit is edited', async () => {
      const subject = newSubject();
      const withLimit = (limit) => counterOf(ruleOf(algorithm, limit), subject);
      await rig.admitted([withLimit(100)], 80);
      expect(await rig.remaining(withLimit(200))).toEqual([120]);
      expect(await rig.remaining(withLimit(90))).toEqual([10]);
      expect(await rig.admitted([withLimit(50)], 1)).toBe(0);
      expect(await rig.remaining(withLimit(100))).toEqual([20]);
    });

    test('is cleared by a reset', async () => {
      const counter = counterOf(ruleOf(algorithm, 2, algorithm === 'concurrency' ? {} : { periodTimeSpan: '1h' }));
      await rig.admitted([counter], 2);
      await rig.limiter.reset([counter]);
      expect(await rig.admitted([counter], 3)).toBe(2);
    });

    test('refuses nothing and holds nothing in shadow mode, and counts what it would have admitted', async () => {
      const counter = counterOf(ruleOf(algorithm, 2, { mode: 'shadow' }));
      const decisions = await Promise.all([1, 2, 3].map(() => rig.spend([counter])));
      expect(decisions.map(({ allowed, holdMs, standings }) => [allowed, holdMs, standings[0].waitMs > 0])).toEqual([
        [true, 0, false],
        [true, 0, false],
        [true, 0, true],
      ]);
    });
  });

  test.each(['fixed-window', 'sliding-window', 'token-bucket'])(
    'a client that hammers a %s gets as much as a patient one',
    async (algorithm) => {
      const counter = counterOf({ algorithm, limit: 5, period: '500ms' });
      let admitted = 0;
      for (rig.time = NOON; rig.time <= NOON + 2000; rig.time += 100) admitted += await rig.admitted([counter], 20);
      expect(admitted).toBe(25);
    },
  );

  test('a renewed slot stays taken, and a released one is free at once', async () => {
    const counter = counterOf({ algorithm: 'concurrency', limit: 1 });
    const decision = await rig.spend([counter]);
    for (let renewals = 0; renewals < 3; renewals++) {
      rig.time += SLOT_LEASE_MS - 1;
      rig.limiter.renewSlots();
      expect(await rig.admitted([counter], 1)).toBe(0);
    }
    rig.limiter.release(decision);
    rig.limiter.release(decision);
    expect(await rig.admitted([counter], 2)).toBe(1);
  });

  test('a leaky bucket refuses what the gateway has no room to hold, at no cost', async () => {
    const counter = counterOf({ algorithm: 'leaky-bucket', limit: 1, period: 'second', burst: 5 });
    const withoutRoom = () => new Promise((resolve) => rig.limiter.spend([counter], 1, resolve, false));
    expect(await withoutRoom()).toMatchObject({ allowed: true, holdMs: 0 });
    expect(await withoutRoom()).toMatchObject({ allowed: false, standings: [{ waitMs: 1000, remaining: 5 }] });
  });

  test('a key that moves to a customer keeps its usage', async () => {
    const rule = { limit: 5, period: 'hour' };
    const before = counterOf(rule);
    const after = counterOf(rule, { ...before.subject, customerId: 'shop' });
    await rig.admitted([before], 3);
    for await (const names of rig.limiter.copies.findAll(before.subject))
      await rig.limiter.copies.carry(names, before.subject, after.subject);
    expect(await rig.remaining(after)).toEqual([2]);
  });

  test("forgetting a tenant leaves the counters of one whose id starts with the other's", async () => {
    const counters = ['go', 'gone'].map((tenantId) =>
      counterOf({ limit: 5, period: 'hour' }, newSubject({ tenantId })),
    );
    for (const counter of counters) await rig.spend([counter]);
    await rig.limiter.forgetTenant('go');
    expect(await rig.remaining(...counters)).toEqual([5, 4]);
  });

  test.each([
    ['a month of 31 days', { period: 'month' }, '2026-01-01T00:00:00Z', '2026-02-01T00:00:00Z'],
    ['a leap February', { period: 'month' }, '2028-02-28T23:59:59Z', '2028-03-01T00:00:00Z'],
    ['a leap year', { period: 'year' }, '2028-01-01T00:00:00Z', '2029-01-01T00:00:00Z'],
    ['March in Paris', { period: 'month', timeZone: 'Europe/Paris' }, '2026-02-28T23:00:00Z', '2026-03-31T22:00:00Z'],
    ['a day of 23 hours', { period: 'day', timeZone: 'Europe/Paris' }, '2026-03-28T23:00:00Z', '2026-03-29T22:00:00Z'],
    ['a day of 25 hours', { period: '1d', timeZone: 'Europe/Paris' }, '2026-10-24T22:00:00Z', '2026-10-25T23:00:00Z'],
    ['a repeated hour', { period: 'hour', timeZone: 'Europe/Paris' }, '2026-10-25T00:30:00Z', '2026-10-25T01:00:00Z'],
    [
      'a day with no midnight',
      { period: 'day', timeZone: 'America/Havana' },
      '2026-03-07T12:00:00Z',
      '2026-03-08T05:00:00Z',
    ],
    [
      'a day with two midnights',
      { period: 'day', timeZone: 'America/Havana' },
      '2026-11-01T04:30:00Z',
      '2026-11-02T05:00:00Z',
    ],
    [
      'an hour in Kolkata',
      { period: 'hour', timeZone: 'Asia/Kolkata' },
      '2026-07-27T12:00:00Z',
      '2026-07-27T12:30:00Z',
    ],
    [
      'a week in Auckland',
      { period: 'week', timeZone: 'Pacific/Auckland' },
      '2026-09-23T00:00:00Z',
      '2026-09-27T11:00:00Z',
    ],
    [
      'a month from the first call',
      { period: 'month', align: 'first-call' },
      '2026-01-15T08:00:00Z',
      '2026-02-15T08:00:00Z',
    ],
    ['a month from the 31st', { period: 'month', align: 'first-call' }, '2028-01-31T08:00:00Z', '2028-02-29T08:00:00Z'],
  ])('a calendar window is right for %s', async (_, fields, spentAt, endsAt) => {
    const counter = counterOf({ limit: 1, ...fields });
    rig.time = Date.parse(spentAt);
    expect((await rig.spend([counter])).standings[0].resetAt).toBe(Date.parse(endsAt));
    expect(await rig.redis.pttl(counterKey(counter))).toBeGreaterThan(Date.parse(endsAt) - rig.time);
    rig.time = Date.parse(endsAt) - 1;
    expect(await rig.admitted([counter], 1)).toBe(0);
    rig.time += 1;
    expect(await rig.admitted([counter], 2)).toBe(1);
  });

  test.each([-400, 400])("a gateway whose clock is %i days out decides by Redis's, and charges once", async (days) => {
    const wrongClock = jest.spyOn(Date, 'now').mockReturnValueOnce(Date.now() + days * 86_400_000);
    const limiter = rig.newLimiter({ clock: undefined });
    wrongClock.mockRestore();
    expect(Math.round((limiter.now() - Date.now()) / 86_400_000)).toBe(days);

    const { at, standings } = await rig.spend([counterOf({ limit: 5, period: 'month' })], 1, limiter);
    const today = new Date(at);
    expect(Math.abs(at - Date.now())).toBeLessThan(3_600_000);
    expect(standings).toMatchObject([
      { remaining: 4, resetAt: Date.UTC(today.getUTCFullYear(), today.getUTCMonth() + 1) },
    ]);
  });
}
