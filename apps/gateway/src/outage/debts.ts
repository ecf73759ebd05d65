import { randomUUID } from 'node:crypto';
import { clockWindowEnd, counterKey, type Limiter, memoryMs } from '#libs/limiter';
import type { Fallbacks } from '#libs/logging';
import { type Counter, HOUR } from '#libs/policy';

const MAX_DEBTS = 200_000;
const DEBTS_AT_ONCE = 1000;
/** Redis keeps a receipt for a day. Past that, a repeat could charge twice. */
const REPEATABLE_MS = 23 * HOUR;

interface Debt {
  counter: Counter;
  cost: number;
  /** From then on its calls count against nothing. */
  lapsesAt: number;
}

interface Repayment extends Debt {
  receipt: string;
  firstSentAt: number;
}

/** What this process has admitted without Redis and owes to long quotas. */
export class Debts {
  private readonly open = new Map<string, Debt>();
  /** Sent at least once, so their amounts no longer change. */
  private repayments: Repayment[] = [];

  constructor(
    private readonly limiter: Limiter,
    private readonly fallbacks: Fallbacks,
  ) {}

  get size(): number {
    return this.open.size + this.repayments.length;
  }

  /** `cost` is negative for a refund, which counts only while the debt is still here. */
  add(counter: Counter, cost: number, at: number): void {
    const { rule } = counter;
    const name = counterKey(counter);
    const debt = this.open.get(name);
    if (debt && at < debt.lapsesAt) debt.cost += cost;
    else if (cost <= 0) return;
    else if (!debt && this.size >= MAX_DEBTS) this.fallbacks.note('charges-dropped', 'too many counters are owed to');
    else
      this.open.set(name, {
        counter,
        cost,
        lapsesAt: rule.align === 'clock' ? clockWindowEnd(rule, at) : at + memoryMs(rule),
      });
  }

  /** Ends when nothing is owed or Redis has failed again. Never rejects, and must not run twice at once. */
  async repay(): Promise<void> {
    while (this.size > 0) {
      this.seal();
      const settled = await Promise.all(this.repayments.map((repayment) => this.send(repayment)));
      this.repayments = this.repayments.filter((_, at) => !settled[at]);
      if (this.repayments.length > 0) return;
    }
  }

  private seal(): void {
    for (const [name, debt] of this.open) {
      if (this.repayments.length >= DEBTS_AT_ONCE) return;
      this.open.delete(name);
      this.repayments.push({ ...debt, receipt: randomUUID(), firstSentAt: this.limiter.now() });
    }
  }

  private async send({ counter, cost, lapsesAt, receipt, firstSentAt }: Repayment): Promise<boolean> {
    const now = this.limiter.now();
    if (cost <= 0 || now >= lapsesAt) return true;
    if (now - firstSentAt < REPEATABLE_MS) {
      return new Promise((resolve) =>
        this.limiter.repay(counter, cost, receipt, (answer) => resolve(answer !== undefined)),
      );
    }
    this.fallbacks.note('charges-dropped', 'Redis has not taken them for a day');
    return true;
  }
}
