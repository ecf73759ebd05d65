import { Inject, Injectable } from '@nestjs/common';
import { LRUCache } from 'lru-cache';
import {
  type Cached,
  CatalogCache,
  CatalogFollower,
  type Compilers,
  type EntryKind,
  type EntryName,
  entryName,
  hashSecret,
  type KeyEntry,
} from '#libs/catalog';
import { Limiter } from '#libs/limiter';
import { Fallbacks } from '#libs/logging';
import { inSlices } from '#libs/pacing';
import { type Binding, bindPlan, choosePlans, compilingPlan, DEFAULT_TENANT, withPlanAt } from '#libs/policy';
import { connectRedis, RedisGuard } from '#libs/redis';
import { Sealer } from '#libs/sealing';
import type { Settings } from '#libs/settings';
import { SETTINGS } from '../platform/tokens.js';
import { Caller } from './caller.js';
import { type Tenant, TenantCompiler, UNKNOWN_TENANT } from './tenant.js';
import { Terms, termsId } from './terms.js';

/** A key, its tenant, its customer and two plans, and room for some to change meanwhile. */
export const MAX_READS = 10;
const MAX_SHARED_TERMS = 20_000;
const MAX_HOSTS = 1000;
const MAX_RECENT = 4096;
const RECENT_MS = 2000;
const HOST = /^([\w.-]{1,253}?|\[[\da-f:.]{2,45}\])\.?(?::\d*)?$/;
export const TOO_STALE = new Error('the gateway has not been in step for longer than that');
export const UNVERIFIED = new Error('the catalog cannot be read');

export interface Checker {
  tenant: Tenant;
  mayCheckByName: boolean;
}

const compilersFor = (tenants: TenantCompiler) =>
  ({
    tenant: (entry) => tenants.compile(entry),
    plan: (entry) => inSlices(compilingPlan(entry.rateLimitId, entry.rules, entry.editedAt ?? 0)),
    key: (entry) => new Caller(entry),
    customer: (entry) => entry,
    host: (entry) => entry,
    checker: (entry) => entry,
    watch: (entry) => entry,
  }) satisfies Compilers;

/** Says whose a secret or a host is, from the catalog. */
@Injectable()
export class Directory {
  readonly cache: CatalogCache<ReturnType<typeof compilersFor>>;
  readonly follower: CatalogFollower;
  private readonly sharedTerms = new LRUCache<string, Terms>({ max: MAX_SHARED_TERMS });
  /** Saves hashing the secrets in heavy use. They are kept for a moment only, much as requests keep them. */
  private readonly recent = new Map<string, Cached<Caller>>();
  /** By the `Host` header as it was sent. */
  private readonly homes = new Map<string, { listing: Cached<unknown> | undefined; tenant: Cached<Tenant> }>();

  constructor(
    @Inject(SETTINGS) settings: Settings,
    guard: RedisGuard,
    private readonly limiter: Limiter,
    private readonly fallbacks: Fallbacks,
  ) {
    const tenants = new TenantCompiler(new Sealer(settings.WEIR_ENCRYPTION_KEY), settings.WEIR_UPSTREAM_URL);
    this.cache = new CatalogCache(guard, compilersFor(tenants), fallbacks);
    this.follower = new CatalogFollower(guard, connectRedis(settings), this.cache, fallbacks);
  }

  /** The quick way, for a key in use. Otherwise ask `findCaller`. */
  cachedCaller(secret: string, now: number): Caller | undefined {
    let key = this.recent.get(secret);
    if (!key || key.stale) {
      key = this.cache.peek(entryName.key(hashSecret(secret)));
      if (key?.value) this.remember(secret, key);
    }
    const caller = key?.value;
    return caller && this.isCurrent(caller, now) ? caller : undefined;
  }

  /** A key as this process last read it, whether or not it still works. */
  cachedKey(secretHash: string): KeyEntry | undefined {
    const key = this.cache.peek(entryName.key(secretHash))?.value?.key;
    return key?.former ? undefined : key;
  }

  /** Whether its terms hold, and the gateway would know if they did not. */
  isCurrent(caller: Caller, now: number): boolean {
    return this.follower.trusted && caller.terms?.holdAt(now) === true && !this.isTooStaleFor(caller.tenant);
  }

  /** Null for an unknown key. Rejects when that cannot be told. */
  async findCaller(secret: string): Promise<Caller | null> {
    const name = entryName.key(hashSecret(secret));
    if (!this.follower.trusted) await this.follower.catchUp();
    for (let reads = 0; reads < MAX_READS; reads++) {
      const key = this.cache.peek(name);
      if (key && !key.value) return this.knownToBeAbsent();
      if (!key) await this.cache.load(name);
      else if ((await this.complete(key.value!)) && !key.stale) return key.value;
    }
    throw UNVERIFIED;
  }

  /** True if the caller has its terms. Else one more of their parts is read, and the caller may have changed meanwhile. */
  async complete(caller: Caller): Promise<boolean> {
    const missing = this.join(caller);
    if (!missing && !this.isTooStaleFor(caller.tenant)) return true;
    if (!missing) await this.insistOnFreshness(caller.tenant);
    // A part that is gone means that the caller has changed too, and the news is on its way.
    else await (this.cache.peek(missing) ? this.follower.catchUp() : this.cache.load(missing));
    return false;
  }

  /** An entry as it stands, with null for its value if there is none. Rejects when that cannot be told. */
  async find<Kind extends EntryKind>(name: EntryName<Kind>) {
    if (!this.follower.trusted) await this.follower.catchUp();
    const found = await this.cache.load(name);
    if (!found.value) this.knownToBeAbsent();
    return found;
  }

  /** Null unless the token is a live one with the role `checker`. Rejects when that cannot be told. */
  async findChecker(token: string): Promise<Checker | null> {
    const { value: checker } = await this.find(entryName.checker(hashSecret(token)));
    if (!checker || this.limiter.now() >= (checker.expiresAt ?? Infinity)) return null;
    const { value: tenant } = await this.cache.load(entryName.tenant(checker.tenantId));
    return tenant && { tenant, mayCheckByName: checker.byName === true };
  }

  /** True while changes cannot arrive. Rejects when Redis cannot be asked. */
  async hasTenant(tenantId: string): Promise<boolean> {
    return (await this.cache.load(entryName.tenant(tenantId))).value !== null || !this.follower.inStep;
  }

  /** The quick way, for a host in use. Otherwise ask `findTenant`. */
  cachedTenant(hostHeader = ''): Tenant | undefined {
    const home = this.follower.trusted ? this.homes.get(hostHeader) : undefined;
    return home && !home.tenant.stale && !home.listing?.stale ? home.tenant.value! : undefined;
  }

  /** The tenant that lists the host, else the default one. Never rejects. */
  async findTenant(hostHeader = ''): Promise<Tenant> {
    const host = HOST.exec(hostHeader.toLowerCase())?.[1];
    try {
      if (!this.follower.trusted) await this.follower.catchUp();
      const listing = host ? await this.cache.load(entryName.host(host)) : undefined;
      const tenant = await this.cache.load(entryName.tenant(listing?.value?.tenantId ?? DEFAULT_TENANT));
      if (this.homes.size === MAX_HOSTS) this.homes.clear();
      if (tenant.value) this.homes.set(hostHeader, { listing, tenant });
      return tenant.value ?? UNKNOWN_TENANT;
    } catch {
      // The cache has noted the cause.
      return UNKNOWN_TENANT;
    }
  }

  private remember(secret: string, key: Cached<Caller>): void {
    if (this.recent.size === 0) setTimeout(() => this.recent.clear(), RECENT_MS).unref();
    if (this.recent.size < MAX_RECENT) this.recent.set(secret, key);
  }

  private isTooStaleFor({ maxStalenessMs }: Tenant): boolean {
    return maxStalenessMs !== Infinity && this.follower.stalenessMs > maxStalenessMs;
  }

  /** This process may only have been busy, so Redis is asked once more. */
  async insistOnFreshness(tenant: Tenant): Promise<void> {
    if (this.isTooStaleFor(tenant)) await this.follower.catchUp();
    if (!this.isTooStaleFor(tenant)) return;
    this.fallbacks.note('too-stale', TOO_STALE);
    throw TOO_STALE;
  }

  /** A remembered miss proves nothing while changes cannot arrive. */
  private knownToBeAbsent(): null {
    if (!this.follower.inStep) throw UNVERIFIED;
    return null;
  }

  /** Gives a caller its terms from the cache, or names the first entry that it lacks. */
  private join(caller: Caller): EntryName | undefined {
    const now = this.limiter.now();
    if (caller.terms?.holdAt(now)) return undefined;
    const key = (caller.key = withPlanAt(caller.key, now));
    const id = termsId(key);
    const shared = id === undefined ? undefined : this.sharedTerms.get(id);
    if (shared?.holdAt(now)) return void (caller.terms = shared);

    const tenantName = entryName.tenant(key.tenantId);
    const tenant = this.cache.peek(tenantName);
    if (!tenant?.value) return tenantName;
    const customerName = key.customerId ? entryName.customer(key.tenantId, key.customerId) : undefined;
    const customer = customerName && this.cache.peek(customerName);
    if (customerName && !customer?.value) return customerName;

    const { tenantId, settings } = tenant.value;
    const sources: Cached<unknown>[] = customer ? [tenant, customer] : [tenant];
    const bindings: Binding[] = [];
    const current = customer?.value && withPlanAt(customer.value, now);
    const holder = { tenantId, defaultRateLimitId: settings.defaultRateLimitId, key, customer: current };
    for (const choice of choosePlans(holder)) {
      const planName = entryName.plan(tenantId, choice.rateLimitId);
      const plan = this.cache.peek(planName);
      if (!plan?.value) return planName;
      sources.push(plan);
      bindings.push(bindPlan(choice, plan.value, now));
    }
    caller.terms = new Terms(tenant.value, current, bindings, sources, key.nextPlan?.at);
    const hasOwnAnchor = !customer && bindings.some(({ plan }) => plan.isAnchored);
    if (id !== undefined && !hasOwnAnchor) this.sharedTerms.set(id, caller.terms);
    return undefined;
  }
}
