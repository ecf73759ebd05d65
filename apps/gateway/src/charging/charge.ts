import type { KeyEntry } from '#libs/catalog';
import type { Decision } from '#libs/limiter';
import type { Counter } from '#libs/policy';
import type { Amounts } from './amounts.js';
import type { Tab } from './tab.js';

/** What one call holds of its counters, whether Redis decided it or this process did. */
export interface Charge {
  readonly outcome: 'admitted' | 'limited' | 'unavailable';
  readonly counters: Counter[];
  /** Undefined when no rule covers the call, or none could be applied. */
  readonly decision: Decision | undefined;
  /** Whether another gateway could settle it. */
  readonly isInRedis: boolean;
  /** The call is let through. */
  begin(): void;
  /** The backend has answered. `key` is the caller's as it is now, which may have moved to another customer. */
  refund(status: number, key?: KeyEntry): void;
  /** Brings every counter to the final amounts. What Redis does not take now is kept for it. Call once. */
  settle(amounts: Amounts, tab: Tab, key?: KeyEntry): Promise<unknown>;
  /** Frees its concurrency slots. Call once. */
  release(): void;
}

const nothing = () => {};

/** Of a call that no rule covers. */
export const NO_CHARGE: Charge = {
  outcome: 'admitted',
  counters: [],
  decision: undefined,
  isInRedis: true,
  begin: nothing,
  refund: nothing,
  settle: () => Promise.resolve(),
  release: nothing,
};
