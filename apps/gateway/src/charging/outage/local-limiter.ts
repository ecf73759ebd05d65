import { LRUCache } from 'lru-cache';
import { clockWindowEnd, counterKey, type Decision, hasSetWindows, NEVER, type Standing } from '#libs/limiter';
import { type CompiledRule, costUnder, type Counter } from '#libs/policy';
import { SeenCredits } from './seen-credits.js';
import { SpentCounters } from './spent-counters.js';

const MAX_COUNTERS = 200_000;
const CONCURRENCY_RETRY_MS = 1000;

interface Window {
  used: number;
  endsAt: number;
}

const countsRequests = (rule: CompiledRule) => rule.algorithm === 'concurrency';

const amountOf = (counter: Counter, cost: number) => (countsRequests(counter.rule) ? 1 : costUnder(counter, cost));

function windowEnd(rule: CompiledRule, now: number): number {
  if (countsRequests(rule)) return Infinity;
  if (hasSetWindows(rule)) return clockWindowEnd(rule, now);
  // As long as the rule takes to allow its capacity, which keeps its rate: 45 of 120 a minute last 22.5 s.
  return now + Math.ceil((rule.capacity * rule.period!.ms) / rule.limit);
}

/**
 * Stands in while Redis gives no answer. Each process counts alone and from zero, in plain windows: no bans, queues or
 * refunds. Only a counter that it last saw spent or banned does not start from zero, and credits are what it last saw left.
 */
export class LocalLimiter {
  private windows: LRUCache<string, Window> | undefined;
  /** Apart, so that invented values push out no other counter. */
  private windowsOfValues: LRUCache<string, Window> | undefined;
  private readonly spent = new SpentCounters();
  readonly credits = new SeenCredits();

  /** Takes each reply of Redis. */
  observe(reply: Decision): void {
    this.spent.observe(reply);
    this.credits.observe(reply);
  }

  decide(counters: Counter[], cost: number, now: number, charge: boolean): Decision {
    const standings = counters.map((counter) =>
      counter.rule.prepaid ? this.credits.standing(counter, cost, now) : this.standing(counter, cost, now),
    );
    const allowed = standings.every(({ counter, waitMs }) => waitMs === 0 || counter.rule.shadow);
    for (const standing of allowed && charge ? standings.filter(({ waitMs }) => waitMs === 0) : []) {
      const amount = amountOf(standing.counter, cost);
      this.spend(standing.counter, amount, now);
      standing.remaining = Math.max(0, standing.remaining - amount);
    }
    return { allowed, at: now, holdMs: 0, cost, slot: 0, standings };
  }

  /** Call once, when an admitted request ends. */
  release({ standings }: Decision): void {
    for (const { counter, waitMs } of standings) {
      const window = countsRequests(counter.rule) && waitMs === 0 && this.windowsFor(counter).get(counterKey(counter));
      if (window) window.used = Math.max(0, window.used - 1);
    }
  }

  /** Brings an admitted request's meters to what it has used. What an earlier window held is not given back to this one. */
  correct({ standings, cost }: Decision, owedTo: (counter: Counter) => number, now: number): void {
    for (const { counter, waitMs, resetAt } of standings) {
      const { prepaid } = counter.rule;
      const isOpen = (counter.amount !== undefined || prepaid) && waitMs === 0;
      const more = isOpen ? owedTo(counter) - costUnder(counter, cost) : 0;
      if (more > 0 || (more < 0 && (prepaid || now < resetAt))) this.spend(counter, more, now);
    }
  }

  private standing(counter: Counter, cost: number, now: number): Standing {
    const { rule } = counter;
    const spentUntil = this.spent.until(counter, now);
    const { used, endsAt } = spentUntil ? { used: rule.capacity, endsAt: spentUntil } : this.windowOf(counter, now);
    const needed = rule.soft ? 0 : Math.max(amountOf(counter, cost), rule.unit ? 1 : 0);
    const resetAt = countsRequests(rule) ? now + CONCURRENCY_RETRY_MS : endsAt;
    const fits = needed === 0 || used + needed <= rule.capacity;
    const waitMs = fits ? 0 : needed > rule.capacity ? NEVER : resetAt - now;
    return { counter, remaining: Math.max(0, rule.capacity - used), resetAt, waitMs };
  }

  private spend(counter: Counter, amount: number, now: number): void {
    if (counter.rule.prepaid) return this.credits.spend(counter, amount);
    const window = this.windowOf(counter, now);
    window.used = Math.max(0, window.used + amount);
  }

  private windowsFor({ rule }: Counter): LRUCache<string, Window> {
    return (this[rule.per ? 'windowsOfValues' : 'windows'] ??= new LRUCache({ max: MAX_COUNTERS }));
  }

  private windowOf(counter: Counter, now: number): Window {
    const windows = this.windowsFor(counter);
    const key = counterKey(counter);
    let window = windows.get(key);
    if (!window || window.endsAt <= now) {
      window = { used: 0, endsAt: windowEnd(counter.rule, now) };
      windows.set(key, window);
    }
    return window;
  }
}
