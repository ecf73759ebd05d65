import type { Decision, Standing } from '#libs/limiter';
import type { Route } from '#libs/policy';
import type { Caller } from '../directory/caller.js';
import type { Carrier, Credential } from '../directory/key-sources.js';
import type { Backend, Tenant } from '../directory/tenant.js';
import type { Place } from '../shares/room.js';

const KEY_FAULTS = ['missing-key', 'unknown-key', 'disabled-key', 'expired-key'] as const;
export const OUTCOMES = [
  'admitted',
  'limited',
  ...KEY_FAULTS,
  'forbidden',
  'ambiguous-path',
  'no-upstream',
  'crowded',
  'unavailable',
] as const;
export type KeyFault = (typeof KEY_FAULTS)[number];
export type Outcome = (typeof OUTCOMES)[number];
export const isKeyFault = (outcome: Outcome): outcome is KeyFault => KEY_FAULTS.includes(outcome as KeyFault);

/** What the gateway has found out about a request. */
export class Verdict {
  outcome: Outcome = 'unavailable';
  route: Route<Backend> | undefined = undefined;
  /** Undefined when no rule covers the request, or none could be applied. */
  decision: Decision | undefined = undefined;
  /** The decision is this process's own estimate, because Redis gave none. */
  estimated = false;
  /** Why it has no caller. It stays when the address's bucket then refuses the request. */
  keyFault: KeyFault | undefined = undefined;
  /** A known caller that is disabled or expired. */
  barred: Caller | undefined = undefined;
  /** Its token was refused, but stands in a header that the tenant leaves to its backend. */
  mayPassKeyless = false;
  openPlace: Place | undefined = undefined;
  heldPlace: Place | undefined = undefined;
  /** What a refusal says in place of its usual message. */
  explanation: string | undefined = undefined;

  constructor(
    readonly tenant: Tenant,
    /** These two only for a valid key or token. */
    readonly caller: Caller | undefined,
    readonly credential?: Credential,
  ) {}
}

/** A request that awaits a verdict. */
export interface Inquiry extends Carrier {
  /** In place of one that the request carries. */
  readonly given?: Credential;
  readonly method: string;
  /** Without the query. */
  readonly path: string;
  /** Set when another proxy serves the request. Only this tenant's keys are valid then. */
  readonly checkedFor?: Tenant;
  /** In place of the endpoint's cost. 0 only looks. */
  readonly cost?: number;
  /** Whether a leaky bucket may hold the request. */
  readonly canWait: boolean;
  host(): string | undefined;
  /** Undefined when the client's address is not known, and so cannot be limited. */
  address(): string | undefined;
  conclude(verdict: Verdict): void;
}

function isTighter(a: Standing, b: Standing, allowed: boolean): boolean {
  if (!allowed && a.waitMs !== b.waitMs) return a.waitMs > b.waitMs;
  return a.remaining === b.remaining ? a.resetAt > b.resetAt : a.remaining < b.remaining;
}

/** The enforced rule with the least remaining or, on a refusal, with the longest wait. */
export function tightest({ standings, allowed }: Decision): Standing | undefined {
  let found: Standing | undefined;
  for (const standing of standings) {
    if (!standing.counter.rule.shadow && (!found || isTighter(standing, found, allowed))) found = standing;
  }
  return found;
}
