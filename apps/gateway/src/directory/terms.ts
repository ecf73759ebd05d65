import type { Cached, CustomerEntry, KeyEntry } from '#libs/catalog';
import { billingMonthAt, type Binding, type TimeSpan } from '#libs/policy';
import type { Tenant } from './tenant.js';

/**
 * A tenant, a customer and plans, joined. Keys on the same terms share one, which keeps 100,000 of them small. So its
 * bindings do not say which key is their subject.
 */
export class Terms {
  private readonly validUntil: number;
  private billingMonth: TimeSpan | undefined = undefined;

  constructor(
    readonly tenant: Tenant,
    readonly customer: CustomerEntry | null | undefined,
    readonly bindings: Binding[],
    private readonly sources: Cached<unknown>[],
    keyPlanEndsAt = Infinity,
  ) {
    const customerPlanEndsAt = customer?.nextPlan?.at ?? Infinity;
    this.validUntil = Math.min(keyPlanEndsAt, customerPlanEndsAt, ...bindings.map((binding) => binding.validUntil));
  }

  /**
   * For a call that is admitted at `time`: the start of its billing month or, if that is later, when the customer was last edited.
   * So a call is billed under the plan that admitted it, however near to an edit it comes.
   */
  billedAt(time: number): number | undefined {
    const { customer } = this;
    if (typeof customer?.anchor !== 'number') return undefined;
    if (!this.billingMonth || time < this.billingMonth.from || time >= this.billingMonth.to)
      this.billingMonth = billingMonthAt({ anchor: customer.anchor, timeZone: customer.billingTimeZone }, time);
    return Math.max(this.billingMonth.from, customer.editedAt ?? customer.createdAt ?? 0);
  }

  billingMonthEnd(time: number): number | undefined {
    return this.billedAt(time) === undefined ? undefined : this.billingMonth!.to;
  }

  /** False once a part has changed, an override has run out or a `nextPlan` is due. */
  holdAt(now: number): boolean {
    for (const source of this.sources) if (source.stale) return false;
    return now < this.validUntil;
  }
}

/** Equal for keys on the same terms. Undefined for a key with overrides, whose terms are its own. */
export function termsId(key: KeyEntry): string | undefined {
  const { tenantId, customerId, rateLimitId, exempt, overrides, nextPlan } = key;
  return overrides ? undefined : [tenantId, customerId, rateLimitId, exempt || '', nextPlan?.at].join('/');
}
