import type { WalletDraw } from './draws.js';

/** One request, as a gateway saw it. */
export interface Call {
  /** Epoch milliseconds. */
  at: number;
  tenantId: string;
  consumerApiKeyId: string | null;
  /** Both are set for a call with a JWT, which has no key. */
  issuerId?: string;
  subject?: string;
  customerId: string | null;
  rateLimitId: string | null;
  /** The declared route or the rule's pattern that matched. Never the path itself, whose values have no bound. */
  endpoint: string | null;
  /** Its model, method or tool, from a bounded set of names. */
  operation?: string;
  /** As the caller named it, for the history. */
  sentOperation?: string;
  /** For a batch of messages, each of which counts as a call. */
  parts?: CallPart[];
  method: string;
  path: string;
  /** 0 when the client left before an answer. */
  status: number;
  outcome: 'admitted' | 'refused';
  /** The rule that refused the call. */
  rule: string | null;
  /** A shadow rule that would have refused it. */
  shadowRule: string | null;
  /** Why its key could not be used, if it could not. */
  reason?: string;
  cost: number;
  durationMs: number;
  requestId: string;
  /**
   * For a call with a customer: a moment in the billing period, and under the plan, that it was admitted in. Many calls have the
   * same one, so that they add up.
   */
  billedAt?: number;
}

/** The messages of a batch that have one operation. */
export interface CallPart {
  operation: string | undefined;
  count: number;
  cost: number;
  /** Their price, by its currency. */
  units: Record<string, number>;
}

/** A `billedAt` this near the end of a period marks a call that outlasted it, and is billed in the next as late usage. */
export const SPILL_MS = 1;

/** What counts are kept by. */
export type CallLabels = Pick<
  Call,
  | 'at'
  | 'tenantId'
  | 'consumerApiKeyId'
  | 'issuerId'
  | 'customerId'
  | 'rateLimitId'
  | 'endpoint'
  | 'operation'
  | 'parts'
  | 'outcome'
  | 'rule'
  | 'shadowRule'
  | 'billedAt'
>;

/** What a call used of one unit, and how much of that lay past a soft limit. */
export interface UnitUse {
  unit: string;
  amount: number;
  /** The part of `amount` for which the backend gave no figure. */
  estimated: number;
  overage: number;
}

/** What the end of an admitted call adds to its count. */
export interface Bill {
  /** The part of its cost that was refunded, or all of it if the call was never let through. */
  unbilled: number;
  uses: UnitUse[];
  draws?: WalletDraw[];
}

export interface SampledCall extends Call {
  /** How many calls this one stands for: 1 unless history was thinned. */
  represents: number;
}

/** Counts have an issuer where they have a key, after this. No id holds a slash. */
export const ISSUER_MARK = 'issuer/';

/** Counts have an operation after their endpoint and this, and bills after their unit. No name holds a control character. */
export const OPERATION_MARK = '\x1f';

export const isErrorStatus = (status: number) => status === 0 || status >= 400;
