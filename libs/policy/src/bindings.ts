import type { CompiledPlan } from './compiled-plan.js';
import { type CompiledRule, overrideRule } from './compiled-rule.js';
import { REQUEST_UNIT } from './meters.js';
import type { Overrides } from './overrides.js';
import type { DeclaredEndpoint } from './declared-endpoint.js';
import type { Mount } from './router.js';
import { toWallet, type WalletSnapshot } from './wallet.js';

/** Whose usage a counter holds. */
export interface Subject {
  tenantId: string;
  kind: 'key' | 'customer' | 'address' | 'upstream';
  id: string;
  /** A key's customer. Their counters are stored together, so that one script can decide on both. */
  customerId?: string | null;
  /** For an upstream: the paths that it serves. */
  pathPrefix?: string;
  /** For a JWT's subject, whose id is a hash. */
  bearer?: { issuerId: string; subject: string };
  /** Changes with each reset. It is part of the counters' names, so no copy of an earlier counter can come back. */
  generation?: string | null;
  /** The latest moment at which it may have been given another plan or override, in epoch milliseconds. */
  editedAt?: number | null;
}

/** A plan as it applies to one subject. */
export interface Binding {
  subject: Subject;
  plan: CompiledPlan;
  /** The plan's rules, in its order, with the subject's overrides. */
  rules: CompiledRule[];
  /** For an upstream's plan: the only endpoints that it can meet. */
  endpoints?: DeclaredEndpoint[];
  /** When the first override in force runs out, in epoch milliseconds. */
  validUntil: number;
}

interface Bound extends Pick<Subject, 'generation' | 'editedAt'> {
  rateLimitId?: string | null;
  overrides?: Overrides | null;
  /** Its `billingAnchor`, else when it was created, in epoch milliseconds. */
  anchor?: number | null;
  /** A customer's. */
  billingTimeZone?: string | null;
}

interface Payer {
  customerId: string;
  /** Epoch milliseconds. */
  createdAt?: number;
  /** By unit. */
  wallets?: Record<string, WalletSnapshot> | null;
}

export interface Holder {
  tenantId: string;
  defaultRateLimitId?: string | null;
  /** When the tenant was last edited, and so perhaps given another default plan. */
  editedAt?: number | null;
  key?: Bound & { consumerApiKeyId: string; exempt?: boolean };
  customer?: (Bound & Payer) | null;
}

export interface PlanChoice {
  subject: Subject;
  rateLimitId: string;
  overrides: Overrides | null | undefined;
  anchor?: number | null;
  anchorZone?: string | null;
  /** The customer whose credits pay. */
  payer?: Payer | null;
}

export function keySubject(
  { tenantId, editedAt: tenantEditedAt }: Pick<Holder, 'tenantId' | 'editedAt'>,
  { consumerApiKeyId: id, rateLimitId, generation, editedAt }: Omit<NonNullable<Holder['key']>, 'overrides'>,
  customerId: string | null | undefined,
): Subject {
  const latest = Math.max(editedAt ?? 0, rateLimitId ? 0 : (tenantEditedAt ?? 0));
  return { tenantId, kind: 'key', id, customerId, generation, editedAt: latest };
}

/** Which plans apply to a key, or to a customer when no key is given. */
export function choosePlans(holder: Holder): PlanChoice[] {
  const { tenantId, defaultRateLimitId, key, customer } = holder;
  if (key?.exempt) return [];
  const choices: PlanChoice[] = [];
  const anchorZone = customer?.billingTimeZone;
  const keyPlan = key?.rateLimitId ?? (customer?.rateLimitId ? null : defaultRateLimitId);
  if (key && keyPlan) {
    const subject = keySubject(holder, key, customer?.customerId);
    choices.push({
      subject,
      rateLimitId: keyPlan,
      overrides: key.overrides,
      anchor: (customer ?? key).anchor,
      anchorZone,
      payer: customer,
    });
  }
  if (customer?.rateLimitId) {
    const { customerId: id, generation, editedAt } = customer;
    const subject: Subject = { tenantId, kind: 'customer', id, generation, editedAt };
    choices.push({
      subject,
      rateLimitId: customer.rateLimitId,
      overrides: customer.overrides,
      anchor: customer.anchor,
      anchorZone,
      payer: customer,
    });
  }
  return choices;
}

/** Gives a rule what it needs to know of its subject. */
function bindRule(rule: CompiledRule, { subject, anchor, anchorZone, payer }: Omit<PlanChoice, 'rateLimitId'>) {
  const bound = rule.align === 'anchor' ? { ...rule, anchor: anchor ?? 0, anchorZone: anchorZone ?? undefined } : rule;
  if (!rule.prepaid || !payer) return bound;
  const unit = rule.unit ?? REQUEST_UNIT;
  const name = { tenantId: subject.tenantId, customerId: payer.customerId, since: payer.createdAt ?? 0, unit };
  return { ...bound, wallet: toWallet(name, payer.wallets?.[unit]) };
}

export function bindPlan(choice: Omit<PlanChoice, 'rateLimitId'>, plan: CompiledPlan, now: number): Binding {
  const { subject, overrides } = choice;
  const own = plan.isAnchored || plan.isPrepaid ? plan.rules.map((rule) => bindRule(rule, choice)) : plan.rules;
  if (!overrides || Object.keys(overrides).length === 0) return { subject, plan, rules: own, validUntil: Infinity };
  let validUntil = Infinity;
  const rules = own.map((rule) => {
    const override = Object.hasOwn(overrides, rule.name) ? overrides[rule.name] : undefined;
    const expiresAt = override?.expiresAt ? Date.parse(override.expiresAt) : Infinity;
    if (!override) return rule;
    if (expiresAt <= now) return { ...rule, editedAt: Math.max(rule.editedAt, expiresAt) };
    validUntil = Math.min(validUntil, expiresAt);
    return overrideRule(rule, override);
  });
  return { subject, plan, rules, validUntil };
}

/** What an upstream's counters need to know of it, beyond what its admin wrote. */
export type UpstreamCounting = Pick<Bound, 'generation' | 'editedAt' | 'anchor'>;

/** The plan that counts across all callers of an upstream. */
export function bindUpstream(tenantId: string, { upstream, endpoints }: Mount, plan: CompiledPlan): Binding {
  const { upstreamId: id, generation, editedAt, anchor, pathPrefix = '/' } = upstream;
  const subject: Subject = { tenantId, kind: 'upstream', id, pathPrefix, generation, editedAt };
  return { ...bindPlan({ subject, overrides: null, anchor }, plan, 0), endpoints };
}
