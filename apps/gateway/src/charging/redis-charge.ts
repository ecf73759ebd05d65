import type { KeyEntry } from '#libs/catalog';
import { chargeOf, type Correction, type Decision, type Limiter, type Standing } from '#libs/limiter';
import { costUnder, type Counter, refundsStatus } from '#libs/policy';
import type { Alerts } from './alerts.js';
import { type Amounts, owedTo } from './amounts.js';
import type { Charge } from './charge.js';
import type { Tab } from './tab.js';

export interface RedisChargeServices {
  limiter: Limiter;
  alerts: Alerts;
  /** Resolves after the first attempt. `applied` gets Redis's reply, whenever that comes. */
  correct(correction: Correction, applied: (reply: Decision) => void): Promise<unknown>;
}

/** A key's counters are stored with its customer's, and move with it. A prepaid one stays with the wallet that paid. */
function whereItIsNow(counter: Counter, key: KeyEntry | undefined): Counter {
  const { subject } = counter;
  const hasMoved =
    subject.kind === 'key' && subject.id === key?.consumerApiKeyId && subject.customerId != key.customerId;
  return hasMoved && !counter.rule.wallet
    ? { ...counter, subject: { ...subject, customerId: key.customerId } }
    : counter;
}

/** A charge that Redis decided. Each of its counters is corrected once at most. */
export class RedisCharge implements Charge {
  readonly outcome: Charge['outcome'];
  readonly isInRedis = true;
  private refunded: Standing[] | undefined = undefined;

  constructor(
    private readonly services: RedisChargeServices,
    readonly counters: Counter[],
    readonly decision: Decision,
    /** Whether what credits paid for this counter at admission is on a bill already. */
    private readonly isBilled?: (counter: Counter) => boolean,
  ) {
    this.outcome = decision.allowed ? 'admitted' : 'limited';
  }

  begin(): void {
    this.services.alerts.observe(this.decision);
  }

  /** At once, so that the answer's own headers show it. Credits go back only at the end, when the bill can say so too. */
  refund(status: number, key?: KeyEntry): void {
    for (const standing of this.decision.standings) {
      const { rule } = standing.counter;
      const charge = refundsStatus(rule, status) ? chargeOf(standing, this.decision.cost) : 0;
      if (charge === 0) continue;
      if (!rule.prepaid) {
        (this.refunded ??= []).push(standing);
        void this.correct('correct', standing, -charge, key, () => {});
      }
      // A ban that the request started stays.
      if (standing.remaining > 0 || rule.banMs === 0) standing.remaining += charge;
    }
  }

  settle(amounts: Amounts, tab: Tab, key?: KeyEntry): Promise<unknown> {
    const charged = this.decision.standings.filter((one) => one.waitMs === 0 && !this.refunded?.includes(one));
    const settling = charged.map((standing) => {
      const { counter, overage } = standing;
      tab.add(counter, this.isBilled?.(counter) ? { overage } : standing);
      if (!amounts.wasServed) return this.cancel(standing, tab, key);
      const more = owedTo(counter, amounts) - costUnder(counter, this.decision.cost);
      return this.correct('correct', standing, more, key, (reply) => tab.add(counter, reply.standings[0]!));
    });
    return Promise.all(settling);
  }

  release(): void {
    this.services.limiter.release(this.decision);
  }

  /** In a window that is still open, a later call may have gone past the limit only because of this one. Redis knows. */
  private cancel(standing: Standing, tab: Tab, key: KeyEntry | undefined): Promise<unknown> {
    const { counter, resetAt, overage = 0 } = standing;
    const charge = chargeOf(standing, this.decision.cost);
    const isWindow = counter.rule.algorithm === 'fixed-window' && charge > 0;
    if (!isWindow) tab.add(counter, { overage: -overage });
    return this.correct('cancel', standing, -charge, key, (reply) => {
      const told = reply.standings[0]!;
      tab.add(counter, {
        payment: told.payment,
        overage: !isWindow ? 0 : reply.at < resetAt ? told.overage : -overage,
      });
    });
  }

  private async correct(
    action: Correction['action'],
    { counter, payment, at = this.decision.at }: Standing,
    cost: number,
    key: KeyEntry | undefined,
    applied: (reply: Decision) => void,
  ): Promise<void> {
    if (cost === 0 && !counter.reservation) return;
    const correction = { action, counter: whereItIsNow(counter, key), cost, chargedAt: at, paid: payment?.draws };
    await this.services.correct(correction, applied);
  }
}
