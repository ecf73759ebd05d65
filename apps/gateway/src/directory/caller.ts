import type { Cached, KeyEntry } from '#libs/catalog';
import { type Binding, type Counter, countersForRoute, coversAllAlike, type Route } from '#libs/policy';
import { type Tenant, UNKNOWN_TENANT } from './tenant.js';

/** A key with its tenant, customer and plans joined, kept until one of them changes or an override runs out. */
export class Caller {
  tenant = UNKNOWN_TENANT;
  bindings: Binding[] = [];
  private customerEnabled = false;
  private sources: Cached<unknown>[] = [];
  private validUntil = 0;
  private countersOfEveryRoute: Counter[] | undefined = undefined;

  constructor(readonly key: KeyEntry) {}

  isJoined(now: number): boolean {
    for (const source of this.sources) if (source.stale) return false;
    return now < this.validUntil;
  }

  join(tenant: Tenant, customerEnabled: boolean, bindings: Binding[], sources: Cached<unknown>[]): void {
    this.tenant = tenant;
    this.customerEnabled = customerEnabled;
    this.bindings = bindings;
    this.sources = sources;
    this.validUntil = Math.min(...bindings.map((binding) => binding.validUntil));
    this.countersOfEveryRoute = undefined;
  }

  /** Why the key may not be used, if it may not. */
  barredBecause(now: number): 'disabled-key' | 'expired-key' | undefined {
    if (!this.key.enabled || !this.customerEnabled) return 'disabled-key';
    return now >= (this.key.expiresAt ?? Infinity) ? 'expired-key' : undefined;
  }

  countersFor(route: Route): Counter[] {
    if (this.countersOfEveryRoute) return this.countersOfEveryRoute;
    const counters = countersForRoute(this.bindings, route);
    // The copy has no spare capacity, which counts with 100,000 keys.
    if (coversAllAlike(this.bindings)) this.countersOfEveryRoute = counters.slice();
    return counters;
  }
}
