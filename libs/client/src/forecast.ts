import type { Reading } from './limit-headers.js';
import type { PublishedRule } from './published-rules.js';

/** Past this many calls in one period, the second lost to rounding no longer matters. */
const MAX_HISTORY = 10_000;

/**
 * Says when a spent quota frees up, more finely than the headers. They round up to whole seconds: 20 calls at 0.1 s
 * on a sliding second are told to wait until 2 s, which would halve the rate. The rule itself says 1.1 s.
 * Calls are timed by their answers, which come after the gateway's decision, so a forecast errs late.
 */
export class Forecast {
  rules: PublishedRule[] = [];
  private history: { at: number; cost: number }[] = [];

  recordAdmitted(at: number, cost: number): void {
    if (this.history.push({ at, cost }) > 2 * MAX_HISTORY) this.history = this.history.slice(-MAX_HISTORY);
  }

  /** Undefined when no known rule explains the reading, as when another process spends the same quota. */
  freeAt({ limit, remaining, resetAt }: Reading, cost: number): number | undefined {
    const rules = this.rules.filter((rule) => limit === undefined || limit === rule.limit || limit === rule.burst);
    // A slot is free as soon as one of our calls has ended.
    if (rules.length && rules.every((rule) => rule.algorithm === 'concurrency')) return 0;
    const times = rules.map((rule) => this.freeUnder(rule, remaining, cost)).filter((at) => at > (resetAt ?? 0) - 1000);
    return times.length ? Math.min(Math.max(...times), resetAt ?? Infinity) : undefined;
  }

  private freeUnder(rule: PublishedRule, remaining: number, cost: number): number {
    const lastAt = this.history.at(-1)?.at ?? NaN;
    const refilledAt = rule.algorithm.endsWith('-bucket')
      ? lastAt + ((cost - remaining) * rule.periodMs) / rule.limit
      : // A sliding window may free a unit a thousandth of its period late.
        this.lastCallInTheWay(rule.limit - cost) + rule.periodMs * 1.001;
    return Math.ceil(Math.max(refilledAt, remaining === 0 ? lastAt + rule.banMs : 0)) + 1;
  }

  /** When the newest call was answered that must leave the window before at most `room` units are left in it. */
  private lastCallInTheWay(room: number): number {
    let used = 0;
    return this.history.findLast(({ cost }) => (used += cost) > room)?.at ?? NaN;
  }
}
