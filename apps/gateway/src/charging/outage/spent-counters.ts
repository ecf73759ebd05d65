import { LRUCache } from 'lru-cache';
import { counterKey, type Decision } from '#libs/limiter';
import type { CompiledRule, Counter } from '#libs/policy';

const MAX_COUNTERS = 100_000;
/** A shorter wait is over before an outage matters. */
const MIN_WAIT_MS = 1000;

const sameTerms = (a: CompiledRule, b: CompiledRule) =>
  a.limit === b.limit && a.capacity === b.capacity && a.banMs === b.banMs && a.shadow === b.shadow;

const newCache = () =>
  new LRUCache<string, { rule: CompiledRule; until: number }>({ maxSize: MAX_COUNTERS, sizeCalculation: () => 1 });

/** The counters that Redis last showed with nothing left, and until when. */
export class SpentCounters {
  private readonly plain = newCache();
  /** Apart, so that invented values push out no other counter. */
  private readonly ofValues = newCache();

  /** Only a refund or a settlement fills a counter early under the same terms and name, so others that have quota cost no look-up. */
  observe({ standings, at }: Decision): void {
    for (const { counter, remaining, resetAt, hasNoPlace } of standings) {
      const { rule, subject } = counter;
      if (rule.prepaid) continue;
      const spent = rule.per ? this.ofValues : this.plain;
      if (remaining > 0) {
        if (rule.refundOn.length > 0 || rule.unit) spent.delete(counterKey(counter));
      } else if (resetAt - at > MIN_WAIT_MS && subject.kind !== 'address' && !hasNoPlace) {
        spent.set(counterKey(counter), { rule, until: resetAt });
      }
    }
  }

  until(counter: Counter, now: number): number | undefined {
    const seen = (counter.rule.per ? this.ofValues : this.plain).get(counterKey(counter));
    return seen && now < seen.until && sameTerms(seen.rule, counter.rule) ? seen.until : undefined;
  }
}
