import type { Counter } from '#libs/policy';

export const Action = {
  spend: 1,
  spendUnlessHeld: 2,
  look: 3,
  /** Charges for calls that were admitted without Redis, under the rule as it is now. */
  repay: 4,
  /** Charges more or gives some back, under the rule that admitted the call. */
  correct: 5,
  /** Gives back, and lifts a ban that the charge started. */
  cancel: 6,
  release: 7,
  renew: 8,
} as const;
export type Action = (typeof Action)[keyof typeof Action];

/** The wait of a request that costs more than a rule's capacity. */
export const NEVER = Infinity;

/** What one command did to a prepaid rule's wallet. */
export interface Payment {
  /** Afterwards. Negative after an overrun. */
  balance: number;
  /** The time of its draws. */
  at: number;
  /** Each draw's grant, then its amount. */
  draws: number[];
}

/** Where one counter stands after a decision. */
export interface Standing {
  counter: Counter;
  /** Under a prepaid rule: of the allowance and the credits together. */
  remaining: number;
  /** Epoch milliseconds: when the whole quota is back or, once nothing remains, when the next call passes. */
  resetAt: number;
  /** How long until this counter would admit the request: 0 if it does now, or `NEVER`. */
  waitMs: number;
  /** How much of the charge lay past a soft rule's limit. Negative for what was given back. */
  overage?: number;
  payment?: Payment;
  /** Told only by `describe`. */
  isBanned?: true;
  /** Its rule has as many values in use as it may, and this is a new one. */
  hasNoPlace?: boolean;
  /** Its own time, if another script decided it than the rest. */
  at?: number;
}

/** Concurrency slots that outlive their gateway: any can free them by their name, and none renews them. */
export interface Lease {
  name: string;
  ms: number;
}

export interface Decision {
  allowed: boolean;
  /** Redis's time, in epoch milliseconds. */
  at: number;
  /** How long a leaky bucket holds the request. */
  holdMs: number;
  cost: number;
  /** The name of the concurrency slots taken, or 0. */
  slot: string | 0;
  /** In the order of the counters given. A refusal may lack those of an upstream. */
  standings: Standing[];
}

/** Why Redis gave no decision. The request is never sent again. */
export interface Failure {
  cause: Error;
  /** It was not sent, or Redis refused the whole call. */
  wasNeverRun: boolean;
  /** True once it is certain that Redis has not charged the request and never will. False if it has, or nobody can tell. */
  uncharged: Promise<boolean>;
}

export type DecisionCallback = (decision: Decision | undefined, failure?: Failure) => void;

/** A change to one counter, whatever it has left. */
export interface Correction {
  action: 'repay' | 'correct' | 'cancel';
  counter: Counter;
  /** Negative to give back. */
  cost: number;
  /** When the call was charged. What an earlier window holds is not given back to a later one. */
  chargedAt?: number;
  /** The draws that paid for the call then. */
  paid?: Payment['draws'];
  /** Redis applies a correction only once, however often it gets the same receipt within a day. */
  receipt?: string;
}

/** One action on the counters of one request. They share a hash tag, but for those of an upstream, which come last. */
export interface Command {
  action: Action;
  counters: Counter[];
  cost: number;
  /** The name of its slots, or 0. A look has 1 to ask for more. */
  stamp: number | string;
  /** How long its slots last, if they are leased. */
  leaseMs?: number;
  chargedAt?: number;
  paid?: Payment['draws'];
  /** The key of a correction's receipt. */
  receipt?: string;
  /** Only actions before `release` have an answer. */
  done: DecisionCallback | undefined;
}
