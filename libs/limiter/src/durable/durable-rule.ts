import { type CompiledRule, DAY } from '#libs/policy';

/** How long a charge can count: the rule's period, or the time that its bucket takes to fill. */
export function memoryMs({ period, capacity, limit }: CompiledRule): number {
  return period ? Math.max(period.ms, (capacity * period.ms) / limit) : 0;
}

export const countsLong = (rule: CompiledRule) => memoryMs(rule) >= DAY;

/** Such counters are copied to Postgres. Those of addresses are not, since anyone can make them. */
export const isDurable = (rule: CompiledRule) => countsLong(rule) || rule.banMs >= DAY;
