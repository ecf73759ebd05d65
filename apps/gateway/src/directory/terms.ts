import type { Cached, CustomerEntry, KeyEntry } from '#libs/catalog';
import type { Binding } from '#libs/policy';
import type { Tenant } from './tenant.js';

/**
 * A tenant, a customer and plans, joined. Keys on the same terms share one, which keeps 100,000 of them small. So its
 * bindings do not say which key is their subject.
 */
export class Terms {
  private readonly validUntil: number;

  constructor(
    readonly tenant: Tenant,
    readonly customer: CustomerEntry | null | undefined,
    readonly bindings: Binding[],
    private readonly sources: Cached<unknown>[],
  ) {
    this.validUntil = Math.min(...bindings.map((binding) => binding.validUntil));
  }

  /** False once a part has changed or an override has run out. */
  holdAt(now: number): boolean {
    for (const source of this.sources) if (source.stale) return false;
    return now < this.validUntil;
  }
}

/** Equal for keys on the same terms. Undefined for a key with overrides, whose terms are its own. */
export function termsId({ tenantId, customerId, rateLimitId, exempt, overrides }: KeyEntry): string | undefined {
  return overrides ? undefined : [tenantId, customerId, rateLimitId, exempt || ''].join('/');
}
