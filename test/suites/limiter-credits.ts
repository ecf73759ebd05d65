import { beforeEach, describe, expect, test } from '@jest/globals';
import fc from 'fast-check';
import { NEVER, walletKey, Wallets } from '#libs/limiter';
import { balanceOf, HOUR, NO_END } from '#libs/policy';
import { modelCredits } from './limiter-model.js';
import { counterOf, newSubject, NOON } from './limiter-rig.js';
import { prepaidCustomer } from './limiter-wallet.js';

const RUNS = { seed: Number(process.env.SEED ?? 20_260_727), numRuns: Number(process.env.RUNS ?? 120) };
const TOKENS = { unit: 'tokens' };

const anyStep = fc.oneof(
  { weight: 5, arbitrary: fc.record({ call: fc.nat(8) }) },
  { weight: 4, arbitrary: fc.record({ end: fc.nat(), real: fc.oneof(fc.nat(8), fc.nat(25)) }) },
  {
    weight: 2,
    arbitrary: fc.record({
      grant: fc.integer({ min: 1, max: 20 }),
      lasts: fc.option(fc.integer({ min: 1, max: 20_000 })),
    }),
  },
  { weight: 1, arbitrary: fc.record({ revoke: fc.nat() }) },
  { weight: 2, arbitrary: fc.record({ book: fc.nat(6000) }) },
);
const anySteps = fc.array(fc.tuple(fc.integer({ min: 1, max: 2500 }), anyStep), {
  minLength: 10,
  maxLength: 50,
  size: 'max',
});

export function describeCredits(rig) {
  describe('credits', () => {
    beforeEach(() => void (rig.time = NOON));

    test('a balance of 100 admits exactly 100, on two gateways at once', async () => {
      const customer = prepaidCustomer(rig);
      for (const amount of [1, 60, 39]) customer.grant(amount);
      const limiters = [rig.limiter, rig.newLimiter()];
      const calls = await Promise.all(
        Array.from({ length: 300 }, (_, at) => customer.call(1, { limiter: limiters[at % 2] })),
      );
      expect(calls.filter(({ allowed }) => allowed)).toHaveLength(100);
      expect(await customer.call(1)).toMatchObject({ allowed: false, remaining: 0, waitMs: NEVER });
      expect(await rig.redis.pttl(walletKey(customer.name))).toBe(-1);
    });

    test.each(['fixed-window', 'sliding-window', 'token-bucket'])(
      'the allowance of a %s is used first, and a call may be paid from both',
      async (algorithm) => {
        const customer = prepaidCustomer(rig, { limit: 5, period: 'hour', algorithm });
        customer.grant(4);
        expect(await customer.call(3)).toMatchObject({ paid: 0, remaining: 6, balance: 4 });
        expect(await customer.call(3)).toMatchObject({ paid: 1, remaining: 3, balance: 3 });
        const refused = await customer.call(4);
        expect(refused).toMatchObject({ allowed: false, paid: 0, remaining: 3 });
        expect((await customer.call(9)).waitMs).toBe(NEVER);
        rig.time += refused.waitMs - 1;
        expect((await customer.call(4)).allowed).toBe(false);
        rig.time += 1;
        expect((await customer.call(4)).allowed).toBe(true);
      },
    );

    test("a call that another rule refuses pays nothing, be it the caller's or an upstream's", async () => {
      const customer = prepaidCustomer(rig, { limit: 1, period: 'hour' });
      customer.grant(10);
      for (const subject of [customer.counter().subject, newSubject({ kind: 'upstream' })]) {
        const beside = [counterOf({ name: 'other', limit: 2, period: 'hour' }, subject)];
        expect(await customer.call(3, { beside })).toMatchObject({
          allowed: false,
          paid: 0,
          remaining: 11,
          balance: 10,
        });
        expect(await rig.remaining(customer.counter())).toEqual([11]);
      }
      const other = counterOf({ name: 'other', limit: 50, period: 'day' }, customer.counter().subject);
      expect((await customer.call(12, { beside: [other] })).allowed).toBe(false);
      expect(await rig.remaining(other)).toEqual([50]);
    });

    test('the grant that expires first is used first, and ends at its very moment', async () => {
      const customer = prepaidCustomer(rig);
      customer.grant(10);
      customer.grant(5, NOON + 1000);
      rig.time = NOON + 999;
      expect((await customer.call(2)).balance).toBe(13);
      rig.time = NOON + 1000;
      expect(await customer.call(11)).toMatchObject({ allowed: false, balance: 10 });
    });

    test('a gateway that has not heard of a revocation cannot undo it', async () => {
      const customer = prepaidCustomer(rig);
      customer.grant(10);
      const stale = customer.counter();
      await customer.call(1);
      customer.revoke(1);
      expect(await customer.balance()).toBe(0);
      expect((await rig.spend([stale])).allowed).toBe(false);
    });

    test('a refund goes back to the grant that paid, and is lost with one that has expired', async () => {
      const customer = prepaidCustomer(rig, TOKENS);
      customer.grant(5, NOON + 1000);
      customer.grant(10);
      const call = await customer.call(8);
      rig.time += 1000;
      expect([await call.settle(1), await customer.balance()]).toEqual([1, 10]);
      customer.book(rig.time + HOUR);
      expect(customer.ledger.grants.map(({ used }) => used)).toEqual([1, 0]);
    });

    test('an overrun makes the balance negative, and the next grant pays it off even if no call sees it live', async () => {
      const customer = prepaidCustomer(rig, TOKENS);
      customer.grant(5);
      expect([await (await customer.call(1)).settle(12), await customer.balance()]).toEqual([12, -7]);
      expect((await customer.call(0)).allowed).toBe(false);
      rig.time += 10;
      customer.grant(4, rig.time + 10);
      rig.time += 20;
      expect(await customer.balance()).toBe(-3);
      customer.grant(10);
      expect(await customer.balance()).toBe(7);
    });

    test('a correction that is sent twice is applied once, and tells the same draws', async () => {
      const customer = prepaidCustomer(rig, TOKENS);
      customer.grant(100);
      const correction = { counter: customer.counter(), cost: 7, receipt: 'once' };
      const first = await rig.correct(correction);
      rig.time += 5000;
      expect((await rig.correct(correction)).standings[0].payment).toEqual(first.standings[0].payment);
      expect(first.standings[0].payment).toEqual({ balance: 93, at: NOON, draws: [1, 7] });
    });

    test('a snapshot repairs a wallet that was lost, and one with draws that were never reported', async () => {
      const customer = prepaidCustomer(rig);
      customer.grant(100);
      await customer.call(30);
      await customer.call(5, { isReported: false });
      const copies = await rig.limiter.copies.read([walletKey(customer.name)]);
      await rig.limiter.copies.remove([walletKey(customer.name)]);
      await rig.limiter.copies.merge(copies);
      expect([await customer.balance(), await rig.redis.pttl(walletKey(customer.name))]).toEqual([65, -1]);

      rig.time += 10_000;
      await customer.call(1);
      customer.book(rig.time);
      expect(await customer.balance()).toBe(69);
      await rig.limiter.copies.merge(copies);
      expect(await customer.balance()).toBe(69);
      await rig.limiter.copies.remove([walletKey(customer.name)]);
      rig.time += 10_000;
      customer.book(rig.time);
      expect(await customer.balance()).toBe(69);
    });

    test('without snapshots for an hour, a wallet stays small and exact', async () => {
      const customer = prepaidCustomer(rig);
      for (const amount of [100, 200]) customer.grant(amount);
      for (let call = 0; call < 250; call++, rig.time += 15_000) await customer.call(1);
      const [draws] = await new Wallets(rig.limiter).recentDraws([customer.name]);
      expect([draws.length < 70, draws.reduce((sum, { amount }) => sum + amount, 0)]).toEqual([true, 250]);
      customer.grant(1);
      expect(await customer.balance()).toBe(51);
    });

    test('many customers can each pay from a hundred grants at once', async () => {
      const customers = Array.from({ length: 60 }, () => prepaidCustomer(rig));
      for (const customer of customers) for (let grant = 0; grant < 100; grant++) customer.grant(1);
      const calls = await Promise.all(customers.map((customer) => customer.call(99)));
      expect(calls.map(({ paid, balance }) => [paid, balance])).toEqual(customers.map(() => [99, 1]));
    });

    test('any series of grants, expiries, revocations, refunds and overruns agrees with the model, in Redis and in the ledger', async () => {
      const property = fc.asyncProperty(fc.constantFrom(0, 0, 6, 15), anySteps, async (allowance, steps) => {
        rig.time = NOON;
        const customer = prepaidCustomer(rig, { ...TOKENS, ...(allowance && { limit: allowance, period: 'day' }) });
        const [model, open] = [modelCredits(allowance), []];
        let [grants, paid] = [0, 0];
        for (const [gap, step] of steps) {
          rig.time += gap;
          if ('call' in step) {
            const [real, expected] = [await customer.call(step.call), model.call(rig.time, step.call)];
            expect(real).toMatchObject({
              allowed: expected.allowed,
              remaining: expected.remaining,
              paid: expected.paid,
            });
            paid += real.paid;
            if (real.allowed) open.push({ real, expected });
          } else if ('end' in step && open.length > 0) {
            const [{ real, expected }] = open.splice(step.end % open.length, 1);
            const inAll = await real.settle(step.real);
            expect(inAll).toBe(expected.settle(step.real, rig.time));
            paid += inAll - real.paid;
          } else if ('grant' in step) {
            const endsAt = step.lasts ? rig.time + step.lasts : NO_END;
            for (const wallet of [customer, model]) wallet.grant(step.grant, endsAt);
            grants++;
          } else if ('revoke' in step && grants > 0) {
            for (const wallet of [customer, model]) wallet.revoke(1 + (step.revoke % grants), rig.time);
          } else if ('book' in step) customer.book(rig.time - step.book);
          expect(await customer.balance()).toBe(model.balance(rig.time));
        }
        customer.book(rig.time + HOUR);
        const { ledger } = customer;
        expect(balanceOf(ledger, rig.time)).toBe(model.balance(rig.time));
        expect(ledger.grants.reduce((sum, { used }) => sum + used, ledger.debt)).toBe(paid);
      });
      await fc.assert(property, RUNS);
    });
  });
}
