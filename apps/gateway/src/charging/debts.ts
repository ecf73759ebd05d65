import { randomBytes } from 'node:crypto';
import {
  clockWindowEnd,
  type Correction,
  counterKey,
  type Decision,
  type Failure,
  hasSetWindows,
  type Limiter,
  memoryMs,
} from '#libs/limiter';
import type { Fallbacks } from '#libs/logging';
import { type Counter, HOUR } from '#libs/policy';
import type { UsageRecorder } from '#libs/usage';
import { goesOnTab, type Tab } from './tab.js';

const MAX_DEBTS = 200_000;
/** Callers can invent values, so those leave room for the rest. */
const MAX_DEBTS_OF_VALUES = MAX_DEBTS / 2;
const COUNTERS_AT_ONCE = 1000;
/** Redis keeps a receipt for a day. Past that, a repeat could charge twice. */
const REPEATABLE_MS = 23 * HOUR;
/** Long enough for a repeat that is already on its way. */
export const RECEIPT_KEPT_MS = 10_000;

interface Debt {
  correction: Correction;
  /** When its first call was admitted or ended. */
  since: number;
  /** From then on its calls count against nothing. */
  lapsesAt: number;
  applied: (reply: Decision) => void;
  /** Set once it may have reached Redis. From then on it is only ever sent again as it is. */
  firstSentAt?: number;
  isUnderWay?: boolean;
  /** Where the overage or the payment of a repayment goes. Unsent ones that agree in this are added up. */
  tab?: Tab;
}

/** The changes to counters that Redis has not confirmed yet. Each is sent until it has, and is applied once. */
export class Debts {
  size = 0;
  /** By the name of the counter, then by the debt itself or, for one that may still grow, by its `tab`. */
  private readonly byCounter = new Map<string, Map<Debt | Tab | undefined, Debt>>();
  private readonly shared = new Map<string, Tab>();
  private readonly confirmed: [at: number, correction: Correction][] = [];
  private readonly receiptPrefix = randomBytes(12).toString('base64url');
  private receipts = 0;

  /** `observe` gets each of Redis's replies. */
  constructor(
    private readonly limiter: Limiter,
    private readonly fallbacks: Fallbacks,
    private readonly usage: UsageRecorder,
    private readonly observe: (reply: Decision) => void = () => {},
  ) {}

  now(): number {
    return this.limiter.now();
  }

  /** For a call that Redis admitted. Resolves after the first attempt, and never rejects. */
  async correct(correction: Correction, applied: Debt['applied']): Promise<void> {
    const debt = { correction, applied, since: this.now(), lapsesAt: Infinity };
    const failure = await this.send(debt);
    if (!failure) return;
    this.fallbacks.note('settlement', failure.cause);
    if (!correction.counter.rule.wallet) debt.lapsesAt = lapseOf(correction.counter, this.now());
    this.keep(debt, debt);
  }

  /** For a call that was admitted without Redis. */
  add(counter: Counter, cost: number, at: number, given?: Tab): void {
    if (cost <= 0) return;
    const tab = goesOnTab(counter) ? given : undefined;
    const applied = (reply: Decision) => tab?.add(counter, reply.standings[0]!);
    const correction = { action: 'repay', counter, cost } as const;
    this.addUp({ correction, applied, tab, since: at, lapsesAt: lapseOf(counter, at) });
  }

  /** Calls that are billed alike and spend the same soft and prepaid rules are repaid together, however many an outage admits. */
  shareTab(tab: Tab, counters: Counter[]): Tab {
    const names = counters.filter(goesOnTab).map((counter) => counterKey(counter));
    const { consumerApiKeyId, issuerId, rateLimitId, endpoint, shadowRule, billedAt } = tab.call;
    const id = JSON.stringify([consumerApiKeyId, issuerId, rateLimitId, endpoint, shadowRule, billedAt, names]);
    if (names.length > 0 && !this.shared.has(id) && this.shared.size < MAX_DEBTS) this.shared.set(id, tab);
    return this.shared.get(id) ?? tab;
  }

  /** Sends what these counters are owed ahead of their next decision, so that the first after an outage is exact. */
  repayFirst(counters: Counter[]): void {
    if (this.size > 0) for (const counter of counters) void this.repayCounter(counterKey(counter));
  }

  /** Ends when each debt has been tried, or a whole round of them has failed. Never rejects. */
  async repay(): Promise<void> {
    for (let rounds = Math.ceil(this.byCounter.size / COUNTERS_AT_ONCE); rounds > 0; rounds--) {
      const names = [];
      for (const name of this.byCounter.keys()) if (names.push(name) === COUNTERS_AT_ONCE) break;
      if (!(await Promise.all(names.map((name) => this.repayCounter(name)))).includes(true)) return;
    }
    if (this.size === 0) this.shared.clear();
  }

  /** Sends a correction once. If Redis does not confirm it, sending it again with the same receipt is safe. */
  attempt(correction: Correction, applied: Debt['applied']): Promise<Failure | undefined> {
    return new Promise((resolve) =>
      this.limiter.correct(correction, (reply, failure) => {
        if (reply) this.observe(reply);
        if (reply) applied(reply);
        resolve(failure);
      }),
    );
  }

  /** For a gateway that stops. */
  dropAll(): void {
    for (const debts of this.byCounter.values())
      for (const debt of debts.values()) this.drop(debt, 'the gateway stopped before Redis was back');
  }

  noteUnknownTab(counter: Counter, since: number): void {
    if (goesOnTab(counter)) this.usage.recordLoss(counter.subject.tenantId, since);
  }

  /** Its receipt is no longer needed. */
  confirm(correction: Correction): void {
    this.confirmed.push([performance.now(), correction]);
  }

  /** Never rejects: what is not removed expires. */
  async forgetReceipts(): Promise<void> {
    const before = performance.now() - RECEIPT_KEPT_MS;
    const young = this.confirmed.findIndex(([at]) => at > before);
    const old = this.confirmed.splice(0, young < 0 ? Infinity : young).map(([, correction]) => correction);
    if (old.length > 0) await this.limiter.forgetReceipts(old).catch(() => {});
  }

  /** False if the debt is not kept as itself. */
  private addUp(debt: Debt): boolean {
    const earlier = this.byCounter.get(counterKey(debt.correction.counter))?.get(debt.tab);
    if (!earlier || this.now() >= Math.min(earlier.lapsesAt, debt.lapsesAt))
      return this.keep(earlier ? debt : debt.tab, debt);
    // The two take the place of whichever has waited longer.
    if (debt.since < earlier.since) {
      debt.correction.cost += earlier.correction.cost;
      this.byCounter.get(counterKey(debt.correction.counter))!.set(debt.tab, debt);
      this.usage.arrived(earlier);
      if (debt.tab) this.usage.expect(debt);
      return true;
    }
    earlier.correction.cost += debt.correction.cost;
    return false;
  }

  private keep(id: Debt | Tab | undefined, debt: Debt): boolean {
    const { counter } = debt.correction;
    if (this.size >= (counter.rule.per ? MAX_DEBTS_OF_VALUES : MAX_DEBTS)) {
      this.drop(debt, 'too many counters are owed to');
      return false;
    }
    const name = counterKey(counter);
    this.byCounter.set(name, (this.byCounter.get(name) ?? new Map<typeof id, Debt>()).set(id, debt));
    this.size++;
    if (goesOnTab(counter)) this.usage.expect(debt);
    return true;
  }

  /** Resolves to whether all went through. What is left goes to the back, so that a dead shard holds up no other. */
  private async repayCounter(name: string): Promise<boolean> {
    const debts = this.byCounter.get(name);
    if (!debts) return true;
    const waiting = [...debts].filter(([, debt]) => !debt.isUnderWay);
    const paid = await Promise.all(waiting.map(([id, debt]) => this.repayOne(debts, id, debt)));
    if (this.byCounter.get(name) === debts && this.byCounter.delete(name) && debts.size > 0)
      this.byCounter.set(name, debts);
    return !paid.includes(false);
  }

  private async repayOne(debts: Map<unknown, Debt>, id: unknown, debt: Debt): Promise<boolean> {
    const now = this.now();
    let failure: Failure | undefined;
    debts.delete(id);
    debts.set(debt, debt);
    if (now - (debt.firstSentAt ?? now) >= REPEATABLE_MS)
      this.drop(debt, 'Redis has not said for a day whether it has them');
    else if (now < debt.lapsesAt) failure = await this.send(debt);
    else if (goesOnTab(debt.correction.counter))
      this.drop(debt, 'the window of a soft or prepaid rule ended before Redis was back');
    const mayGrow = debt.correction.action === 'repay' && debt.firstSentAt === undefined;
    if (failure && !mayGrow) return false;
    debts.delete(debt);
    this.size--;
    if (!failure || !this.addUp(debt)) this.usage.arrived(debt);
    return !failure;
  }

  private async send(debt: Debt): Promise<Failure | undefined> {
    const sentAt = this.now();
    debt.correction.receipt ??= `${this.receiptPrefix}.${(this.receipts++).toString(36)}`;
    debt.isUnderWay = true;
    const failure = await this.attempt(debt.correction, debt.applied);
    debt.isUnderWay = false;
    if (!failure) this.confirm(debt.correction);
    else if (!failure.wasNeverRun) debt.firstSentAt ??= sentAt;
    return failure;
  }

  private drop({ correction, since }: Debt, cause: string): void {
    this.fallbacks.note('charges-dropped', cause);
    this.noteUnknownTab(correction.counter, since);
  }
}

function lapseOf({ rule }: Counter, at: number): number {
  if (rule.wallet && !rule.period) return Infinity;
  return hasSetWindows(rule) ? clockWindowEnd(rule, at) : at + memoryMs(rule);
}
