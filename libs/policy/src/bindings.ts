import type { CompiledPlan } from './compiled-plan.js';
import { type CompiledRule, overrideRule } from './compiled-rule.js';
import type { Overrides } from './overrides.js';

/** Whose usage a counter holds. */
export interface Subject {
  tenantId: string;
  kind: 'key' | 'customer' | 'address';
  id: string;
  /** A key's customer. Their counters are stored together, so that one script can decide on both. */
  customerId?: string | null;
}

/** A plan as it applies to one subject. */
export interface Binding {
  subject: Subject;
  plan: CompiledPlan;
  /** The plan's rules, in its order, with the subject's overrides. */
  rules: CompiledRule[];
  /** When the first override in force runs out, in epoch milliseconds. */
  validUntil: number;
}

interface Bound {
  rateLimitId?: string | null;
  overrides?: Overrides | null;
}

export interface Holder {
  tenantId: string;
  defaultRateLimitId?: string | null;
  key?: Bound & { consumerApiKeyId: string; exempt?: boolean };
  customer?: (Bound & { customerId: string }) | null;
}

export interface PlanChoice {
  subject: Subject;
  rateLimitId: string;
  overrides: Overrides | null | undefined;
}

/** Which plans apply to a key, or to a customer when no key is given. */
export function choosePlans({ tenantId, defaultRateLimitId, key, customer }: Holder): PlanChoice[] {
  if (key?.exempt) return [];
  const choices: PlanChoice[] = [];
  const keyPlan = key?.rateLimitId ?? (customer?.rateLimitId ? null : defaultRateLimitId);
  if (key && keyPlan) {
    const subject: Subject = { tenantId, kind: 'key', id: key.consumerApiKeyId, customerId: customer?.customerId };
    choices.push({ subject, rateLimitId: keyPlan, overrides: key.overrides });
  }
  if (customer?.rateLimitId) {
    const subject: Subject = { tenantId, kind: 'customer', id: customer.customerId };
    choices.push({ subject, rateLimitId: customer.rateLimitId, overrides: customer.overrides });
  }
  return choices;
}

export function bindPlan(
  { subject, overrides }: Omit<PlanChoice, 'rateLimitId'>,
  plan: CompiledPlan,
  now: number,
): Binding {
  if (!overrides || Object.keys(overrides).length === 0)
    return { subject, plan, rules: plan.rules, validUntil: Infinity };
  let validUntil = Infinity;
  const rules = plan.rules.map((rule) => {
    const override = Object.hasOwn(overrides, rule.name) ? overrides[rule.name] : undefined;
    const expiresAt = override?.expiresAt ? Date.parse(override.expiresAt) : Infinity;
    if (!override || expiresAt <= now) return rule;
    validUntil = Math.min(validUntil, expiresAt);
    return overrideRule(rule, override);
  });
  return { subject, plan, rules, validUntil };
}
