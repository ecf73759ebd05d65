import { counterKey, type Standing } from '#libs/limiter';
import { type Counter, REQUEST_UNIT } from '#libs/policy';
import type { Bill, CallLabels, UnitUse, UsageRecorder, WalletDraw } from '#libs/usage';
import { drawsOf, paidUse } from './payments.js';

/** An upstream's limit is not its callers' to pay for. */
export const billsOverage = ({ rule, subject }: Counter) => rule.soft && subject.kind !== 'upstream';

/** Whether the bill needs Redis's reply to a charge of this counter. */
export const goesOnTab = (counter: Counter) => billsOverage(counter) || counter.rule.wallet !== undefined;

/**
 * The part of a call's bill that only Redis can tell: what it went past its soft rules, and what its credits paid. Where several
 * soft rules count one unit, the call is over once, by the most.
 */
export class Tab {
  private readonly overages = new Map<string, { byCounter: Map<string, number>; taken: number }>();
  private readonly paid: UnitUse[] = [];
  private readonly draws: WalletDraw[] = [];
  private isRecorded = false;

  constructor(
    readonly call: CallLabels,
    private readonly usage: UsageRecorder,
  ) {}

  /** What Redis tells only after the call has been recorded is recorded by itself. */
  add(counter: Counter, { overage = 0, payment }: Pick<Standing, 'overage' | 'payment'>): void {
    if (billsOverage(counter)) this.addOverage(counter, overage);
    else if (payment?.draws.length) {
      this.paid.push(paidUse(counter, payment));
      this.draws.push(...drawsOf(counter, payment));
    } else return;
    if (this.isRecorded) this.usage.recordBill(this.call, this.take());
  }

  /** What has not been taken before. */
  take(): Bill {
    this.isRecorded = true;
    const uses = this.paid.splice(0);
    for (const [unit, known] of this.overages) {
      const overage = Math.max(...known.byCounter.values()) - known.taken;
      known.taken += overage;
      if (overage !== 0) uses.push({ unit, amount: 0, estimated: 0, overage });
    }
    return { unbilled: 0, uses, draws: this.draws.length > 0 ? this.draws.splice(0) : undefined };
  }

  private addOverage(counter: Counter, overage: number): void {
    const [unit, name] = [counter.rule.unit ?? REQUEST_UNIT, counterKey(counter)];
    const known = this.overages.get(unit) ?? { byCounter: new Map<string, number>(), taken: 0 };
    known.byCounter.set(name, (known.byCounter.get(name) ?? 0) + overage);
    this.overages.set(unit, known);
  }
}
