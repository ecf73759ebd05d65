import { costUnder, type Counter } from '#libs/policy';
import {
  Action,
  type Command,
  type Correction,
  type DecisionCallback,
  type Payment,
  type Standing,
} from './command.js';
import { receiptKey } from './counter-key.js';

export const takesSlot = (counter: Counter) => counter.rule.algorithm === 'concurrency';

/** What a cancelled call gets back from a counter. Its turn in a queue drains by itself, since others may be behind it. */
export function chargeOf({ counter, waitMs, overage = 0, hasNoPlace }: Standing, cost: number): number {
  const { algorithm } = counter.rule;
  if (waitMs > 0 || hasNoPlace || algorithm === 'concurrency' || algorithm === 'leaky-bucket') return 0;
  // Past a soft limit, only a fixed window keeps the overage.
  return costUnder(counter, cost) - (algorithm === 'fixed-window' ? 0 : overage);
}

export const amountDrawn = (draws: Payment['draws']) => draws.reduce((sum, value, at) => sum + (at % 2) * value, 0);

/** What is left of a prepaid rule's allowance. */
export const allowanceLeft = ({ remaining, payment }: Standing) => remaining - Math.max(0, payment?.balance ?? 0);

export function toCommand(correction: Correction, done: DecisionCallback = () => {}): Command {
  const { action, counter, cost, chargedAt, paid, receipt } = correction;
  const key = receipt && receiptKey(counter, receipt);
  return { action: Action[action], counters: [counter], cost, stamp: 0, chargedAt, paid, receipt: key, done };
}
