import type { Fault } from '../../platform/outcomes.js';
import type { Caller } from '../caller.js';
import type { Carrier, Credential } from '../key-sources.js';
import type { Tenant } from '../tenant.js';

/** A customer, or a subject with its plan, or both. */
export interface CallerName {
  readonly customerId?: string;
  readonly subject?: string;
  readonly rateLimitId?: string;
}

/** The parts of a request that say who is calling. */
export interface Applicant extends Carrier {
  /** In place of one that the request carries. */
  readonly given?: Credential;
  /** In place of any credential. Only with `checkedFor`. */
  readonly named?: CallerName;
  /** Set when another proxy serves the request. Only this tenant's keys are valid then. */
  readonly checkedFor?: Tenant;
  host(): string | undefined;
}

export interface Identity {
  readonly tenant: Tenant;
  /** These two only for a valid key or token. */
  readonly caller?: Caller;
  readonly credential?: Credential;
}

export type KnownCaller = Required<Identity>;

/** A request without a valid key or token. Its tenant is the one that its host names. */
export interface Stranger extends Identity {
  readonly caller?: undefined;
  readonly outcome: Fault;
  /** What a refusal says in place of its usual message. */
  readonly explanation?: string;
  /** A caller that is known, but not live, or whose key stands in the wrong place. */
  readonly barred?: Caller;
  /** Its token was refused, but stands in a header that the tenant leaves to its backend. */
  readonly mayPassKeyless?: boolean;
}
