import { randomUUID } from 'node:crypto';
import { amountDrawn } from '#libs/limiter';
import { applyDraws, grainStart, inOrderOfUse, NO_END, toWallet } from '#libs/policy';
import { counterOf } from './limiter-rig.js';

/** A customer under one prepaid rule. It stands in for the admin API too: it keeps the ledger, and hands out snapshots. */
export function prepaidCustomer(rig, rule = {}) {
  const subject = { tenantId: 'acme', kind: 'customer', id: randomUUID() };
  const name = { tenantId: 'acme', customerId: subject.id, since: 1, unit: rule.unit ?? 'request' };
  const plain = counterOf({ mode: 'prepaid', ...rule }, subject);
  const ledger = { version: 0, cutOff: 0, debt: 0, debtAt: 0, grants: [] };
  let pending = [];
  let bound;

  function publish() {
    ledger.version++;
    const grants = structuredClone(ledger.grants).sort(inOrderOfUse);
    bound = { ...plain, rule: { ...plain.rule, wallet: toWallet(name, { ...ledger, grants }) } };
  }
  function report({ standings: [{ payment }] }) {
    for (let at = 0; at < payment.draws.length; at += 2)
      pending.push({ at: payment.at, grant: payment.draws[at], amount: payment.draws[at + 1] });
  }
  publish();

  return {
    name,
    ledger,
    counter: (amount = undefined) => (rule.unit ? { ...bound, amount } : bound),
    grant(amount, endsAt = NO_END) {
      ledger.grants.push({ number: ledger.grants.length + 1, amount, startsAt: rig.time, endsAt, used: 0 });
      publish();
    },
    revoke(number) {
      const grant = ledger.grants[number - 1];
      if (grant.endsAt > rig.time) grant.endsAt = -rig.time;
      publish();
    },
    /** Books what was reported before the grain of `time`. */
    book(time) {
      ledger.cutOff = Math.max(ledger.cutOff, grainStart(time));
      applyDraws(
        ledger,
        pending.filter(({ at }) => at < ledger.cutOff),
        ledger.cutOff,
      );
      pending = pending.filter(({ at }) => at >= ledger.cutOff);
      publish();
    },
    /** With `isReported: false`, its gateway dies before it has told of the call. */
    async call(cost, { limiter = rig.limiter, beside = [], isReported = true } = {}) {
      const counter = this.counter(cost);
      const decision = await rig.spend([counter, ...beside], rule.unit ? 1 : cost, limiter);
      if (isReported) report(decision);
      const [{ payment, remaining, waitMs }] = decision.standings;
      const paid = amountDrawn(payment.draws);
      /** Resolves to what credits have paid for it in all. */
      async function settle(real, fields = {}) {
        const correction = { counter, cost: real - cost, chargedAt: decision.at, paid: payment.draws, ...fields };
        const reply = await rig.correct(correction, limiter);
        report(reply);
        return paid + amountDrawn(reply.standings[0].payment.draws);
      }
      return { allowed: decision.allowed, remaining, waitMs, paid, balance: payment.balance, settle };
    },
    async balance() {
      return (await rig.look([this.counter(1)])).standings[0].payment.balance;
    },
  };
}
