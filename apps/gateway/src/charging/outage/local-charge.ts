import { countsLong, type Decision, type Failure } from '#libs/limiter';
import { costUnder, type Counter, type EffectiveSettings } from '#libs/policy';
import { type Amounts, isFixed, owedTo } from '../amounts.js';
import type { Charge } from '../charge.js';
import type { Debts } from '../debts.js';
import { goesOnTab, type Tab } from '../tab.js';
import type { LocalLimiter } from './local-limiter.js';

export interface Undecided {
  counters: Counter[];
  cost: number;
  /** Decides without spending. */
  looksOnly?: boolean;
}

/** Shorter limits have started afresh by the time that Redis is back. */
const outlastsOutage = (counter: Counter) =>
  goesOnTab(counter) || (counter.subject.kind !== 'address' && countsLong(counter.rule));

/** Under a prepaid rule, a call pays only once Redis is back, and its bill must hear of that. */
const isKnownAtOnce = (counter: Counter) => isFixed(counter) && !counter.rule.prepaid;

/** A charge that Redis did not decide. The tenant's `onStoreFailure` does, and what that admits is owed to Redis. */
export class LocalCharge implements Charge {
  readonly outcome: Charge['outcome'];
  readonly counters: Counter[];
  readonly decision: Decision | undefined;
  readonly isInRedis = false;
  private readonly cost: number;

  constructor(
    private readonly services: { local: LocalLimiter; debts: Debts },
    { counters, cost, looksOnly }: Undecided,
    policy: EffectiveSettings['onStoreFailure'],
    private readonly failure: Failure,
    private readonly at: number,
  ) {
    this.counters = counters;
    this.cost = cost;
    const decision = policy === 'local' ? services.local.decide(counters, cost, at, !looksOnly) : undefined;
    const isUnknown = decision?.standings.some(
      ({ counter, waitMs }) => waitMs > 0 && services.local.credits.mayHaveMore(counter, at),
    );
    this.decision = isUnknown ? undefined : decision;
    this.outcome =
      policy === 'deny' || isUnknown ? 'unavailable' : decision?.allowed === false ? 'limited' : 'admitted';
  }

  /** What cannot change is owed from the start, so that a long stream does not put it off. */
  begin(): void {
    void this.owe(this.charged().filter(isKnownAtOnce), (counter) => costUnder(counter, this.cost));
  }

  refund(): void {}

  settle(amounts: Amounts, tab: Tab): Promise<unknown> {
    const { local, debts } = this.services;
    if (this.decision) local.correct(this.decision, (counter) => owedTo(counter, amounts), debts.now());
    const open = this.charged().filter((counter) => !isKnownAtOnce(counter));
    void this.owe(open, (counter) => owedTo(counter, amounts), tab);
    return Promise.resolve();
  }

  release(): void {
    if (this.decision) this.services.local.release(this.decision);
  }

  private charged(): Counter[] {
    return this.counters.filter((counter, at) => outlastsOutage(counter) && !this.decision?.standings[at]!.waitMs);
  }

  /** If Redis's reply was lost, it may have charged the call, which is then let off that much. A wallet forgets such a charge by itself. */
  private async owe(counters: Counter[], amountOf: (counter: Counter) => number, tab?: Tab): Promise<void> {
    if (counters.length === 0) return;
    const { debts } = this.services;
    const isUncharged = await this.failure.uncharged;
    const shared = tab && debts.shareTab(tab, counters);
    for (const counter of counters) {
      const paid = isUncharged || counter.rule.capacity === 0 ? 0 : costUnder(counter, this.cost);
      if (paid > 0) debts.noteUnknownTab(counter, this.at);
      debts.add(counter, amountOf(counter) - paid, counter.isDeferred ? debts.now() : this.at, shared);
    }
  }
}
