import type { Counts } from './counts.js';
import type { WalletDraw } from './draws.js';

export const LONG_CALL_MS = 2000;

/**
 * A ticket, or a call that has been open for seconds. It must be billed once, whatever happens to its gateway or to Redis, so the
 * admin API is told when it opens and when it ends.
 */
interface LongCall {
  /** A ticket's is its name in Redis. */
  id: string;
  tenantId: string;
  consumerApiKeyId: string | null;
  /** When it was admitted, in epoch milliseconds. */
  at: number;
  /** For a ticket. */
  lapsesAt?: number;
  /** All that it has drawn from credits so far. Those of its end take the place of those of its opening. */
  draws?: WalletDraw[];
}

export interface OpenedCall extends LongCall {
  /** For a ticket: what to put back into a Redis that has lost it. */
  stub?: string;
  /** For any other call: what it counts for if its gateway dies. Empty for one that waits in a queue. */
  rows?: Counts[];
}

export interface EndedCall extends LongCall {
  /** A ticket's call was counted when it was admitted, so these have only the rest. */
  rows: Counts[];
}

/** Some of a tenant's overage since this time will never be known. */
export interface Loss {
  tenantId: string;
  since: number;
}
