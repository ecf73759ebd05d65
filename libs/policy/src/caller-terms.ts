import type { Binding } from './bindings.js';
import { type CompiledRule, shownNumbers } from './compiled-rule.js';
import type { Router } from './router.js';
import { shownToConsumers } from './shown.js';

/** Why a secret that once worked no longer does. */
export const FORMER_SECRET_REASONS = ['replaced-secret', 'deleted-key'] as const;
export const INACTIVE_REASONS = ['disabled-key', 'disabled-customer', 'expired-key', ...FORMER_SECRET_REASONS] as const;
export type FormerSecretReason = (typeof FORMER_SECRET_REASONS)[number];
export type InactiveReason = (typeof INACTIVE_REASONS)[number];

/** Times are epoch milliseconds. */
export interface KeyState {
  enabled: boolean;
  exempt?: boolean;
  expiresAt?: number | null;
  /** For a secret that has been replaced with a grace period. */
  graceEndsAt?: number | null;
  /** For a secret that is no key's any more. */
  former?: FormerSecretReason | null;
}

type CustomerState = { enabled: boolean } | null | undefined;

/** Why every call of this caller gets a 401, or undefined while it is live. The gateway decides by this too. */
export function whyInactive(
  key: KeyState | undefined,
  customer: CustomerState,
  now: number,
): InactiveReason | undefined {
  if (key?.former) return key.former;
  if (key?.enabled === false) return 'disabled-key';
  if (customer?.enabled === false) return 'disabled-customer';
  if (now >= (key?.graceEndsAt ?? Infinity)) return 'replaced-secret';
  return now >= (key?.expiresAt ?? Infinity) ? 'expired-key' : undefined;
}

export interface CallerFacts {
  /** Left out for a customer as a whole. */
  key?: KeyState;
  customer?: CustomerState;
  /** The plans of the key and its customer. */
  own: Binding[];
  /** The plans of the tenant's upstreams. */
  upstreams: Iterable<Binding>;
  now: number;
  /** Given for what a consumer is shown: the routes, of which the hidden ones stay out, as shadow rules do. */
  shownOn?: Router;
}

/**
 * What applies to a caller: whether it is live, and its limits. Each binding's subject says who shares it, and each of its
 * rules what it covers. Every page and command that tells of a caller's limits starts from here.
 */
export function callerTerms({ key, customer, own, upstreams, now, shownOn }: CallerFacts) {
  const all = key?.exempt ? [] : [...own, ...upstreams];
  return {
    inactiveBecause: whyInactive(key, customer, now) ?? null,
    bindings: shownOn ? all.map((binding) => shownToConsumers(binding, shownOn)) : all,
  };
}

/** The override that a rule is under: when it ends, and the plan's numbers, which then follow. */
export function overrideOf({ override, base }: CompiledRule) {
  if (!override || !base) return undefined;
  const expiresAt = override.expiresAt ? new Date(override.expiresAt).toISOString() : null;
  const { limit, burst } = shownNumbers(base);
  return { expiresAt, planLimit: limit, planBurst: burst };
}

const INACTIVE_WORDS: Record<InactiveReason, string> = {
  'disabled-key': 'the key is disabled',
  'disabled-customer': "the key's customer is disabled",
  'expired-key': 'the key has expired',
  'replaced-secret': 'the secret has been replaced',
  'deleted-key': 'the key has been revoked',
};

export const spellInactive = (reason: InactiveReason) => INACTIVE_WORDS[reason];

/** The reasons in the call history, for refusals that no limit caused. */
export const CALL_REASONS: Record<string, string> = {
  'disabled-key': 'the key or its customer was disabled',
  'expired-key': 'the key had expired',
  'replaced-secret': 'the secret had been replaced',
  'deleted-key': 'the key had been revoked',
  'misplaced-key': 'the key was sent in a place where it is not looked for',
  forbidden: 'the key may not use this endpoint or operation, or not from that address, or the model has no price',
  'bad-request': 'its body could not be read, or asked for what is not allowed',
  'slow-body': 'its body stopped arriving',
  'large-body': 'its body was too large',
  'ambiguous-path': 'the path could be read in more than one way',
  'no-upstream': 'no backend serves this path',
  crowded: 'too many calls were open or waiting',
  unavailable: 'the gateway could not decide or forward the call',
  'too-many-look-ups': 'the key had looked up its limits or reports too often',
};

/** Why a request id may not be found. */
export const UNKEPT_CALLS =
  'A call with a key that Weir has never known is not kept, nor is every call under load. An id that the backend put on its answer is not known here.';
