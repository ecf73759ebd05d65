import type { Decision, Standing } from '#libs/limiter';
import type { Route } from '#libs/policy';
import type { Caller } from '../directory/caller.js';
import type { Identity } from '../directory/identity/identity.js';
import type { Backend } from '../directory/tenant.js';
import { FAULT_STATUSES, type KeyFault, type Outcome } from '../platform/outcomes.js';

/** What the gateway has decided about a request: an `Admission` or a `Refusal`. */
export interface Ruling extends Identity {
  readonly outcome: Outcome;
  readonly route?: Route<Backend>;
  /** Undefined when no rule covers the request, or none could be applied. */
  readonly decision?: Decision;
  /** Why it has no caller. It stays when the address's bucket then refuses the request. */
  readonly keyFault?: KeyFault;
  /** A caller that is known, but not live, or whose key stands in the wrong place. */
  readonly barred?: Caller;
}

/** It has cost nothing, and there is nothing to end. */
export interface Refusal extends Ruling {
  readonly outcome: Exclude<Outcome, 'admitted'>;
  /** What it says in place of its usual message. */
  readonly explanation?: string;
}

/** A refusal's own part. */
export type Objection = Omit<Refusal, keyof Identity>;

export const lacksCredits = ({ counter, waitMs }: Standing) => counter.rule.prepaid && waitMs > 0;
export const isOutOfCredits = ({ decision }: Ruling) => decision?.standings.some(lacksCredits) === true;

export function statusOf(refusal: Refusal): number {
  if (refusal.outcome !== 'limited') return FAULT_STATUSES[refusal.outcome];
  return isOutOfCredits(refusal) ? 402 : refusal.tenant.settings.rejectStatus;
}

function isTighter(a: Standing, b: Standing, allowed: boolean): boolean {
  if (!allowed && lacksCredits(a) !== lacksCredits(b)) return lacksCredits(a);
  if (!allowed && a.waitMs !== b.waitMs) return a.waitMs > b.waitMs;
  const more = a.remaining / a.counter.rule.scale - b.remaining / b.counter.rule.scale;
  if (more !== 0) return more < 0;
  return a.counter.rule.soft === b.counter.rule.soft ? a.resetAt > b.resetAt : b.counter.rule.soft;
}

/** The enforced rule with the least remaining or, on a refusal, the one that lacks credits or has the longest wait. */
export function tightest({ standings, allowed }: Decision): Standing | undefined {
  let found: Standing | undefined;
  for (const standing of standings) {
    if (!standing.counter.rule.shadow && (!found || isTighter(standing, found, allowed))) found = standing;
  }
  return found;
}
