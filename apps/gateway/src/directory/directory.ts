import { Inject, Injectable } from '@nestjs/common';
import { LRUCache } from 'lru-cache';
import {
  type Cached,
  CatalogCache,
  CatalogFollower,
  type Compilers,
  type EntryName,
  entryName,
  hashSecret,
} from '#libs/catalog';
import { Limiter } from '#libs/limiter';
import { Fallbacks } from '#libs/logging';
import { inSlices } from '#libs/pacing';
import { type Binding, bindPlan, choosePlans, compilingPlan, DEFAULT_TENANT } from '#libs/policy';
import { connectRedis, RedisGuard } from '#libs/redis';
import { Sealer } from '#libs/sealing';
import type { Settings } from '#libs/settings';
import { SETTINGS } from '../tokens.js';
import { Caller } from './caller.js';
import { type Tenant, TenantCompiler, UNKNOWN_TENANT } from './tenant.js';
import { Terms, termsId } from './terms.js';

/** A key, its tenant, its customer and two plans, and room for some to change meanwhile. */
const MAX_READS = 10;
const MAX_SHARED_TERMS = 20_000;
const HOST = /^([\w.-]{1,253}?|\[[\da-f:.]{2,45}\])\.?(?::\d*)?$/;
export const TOO_STALE = new Error('the gateway has not been in step for longer than that');
const UNVERIFIED = new Error('the catalog cannot be read');

const compilersFor = (tenants: TenantCompiler) =>
  ({
    tenant: (entry) => tenants.compile(entry),
    plan: (entry) => inSlices(compilingPlan(entry.rateLimitId, entry.rules, entry.editedAt ?? 0)),
    key: (entry) => new Caller(entry),
    customer: (entry) => entry,
    host: (entry) => entry,
    checker: (entry) => entry,
  }) satisfies Compilers;

/** Says whose a secret or a host is, from the catalog. */
@Injectable()
export class Directory {
  readonly cache: CatalogCache<ReturnType<typeof compilersFor>>;
  readonly follower: CatalogFollower;
  private readonly sharedTerms = new LRUCache<string, Terms>({ max: MAX_SHARED_TERMS });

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
    const caller = this.follower.trusted ? this.cache.peek(entryName.key(hashSecret(secret)))?.value : undefined;
    return caller?.terms?.holdAt(now) && !this.isTooStaleFor(caller.tenant) ? caller : undefined;
  }

  /** Null for an unknown key. Rejects when that cannot be told. */
  async findCaller(secret: string): Promise<Caller | null> {
    const name = entryName.key(hashSecret(secret));
    if (!this.follower.trusted) await this.follower.catchUp();
    for (let reads = 0; reads < MAX_READS; reads++) {
      const key = this.cache.peek(name);
      if (key && !key.value) return this.knownToBeAbsent();
      const missing = key?.value ? this.join(key.value) : name;
      if (!missing && !this.isTooStaleFor(key!.value!.tenant)) return key!.value;
      if (!missing) {
        await this.insistOnFreshness(key!.value!.tenant);
        continue;
      }
      // A part that is gone means that the key has changed too, and the news is on its way.
      await (this.cache.peek(missing) ? this.follower.catchUp() : this.cache.load(missing));
    }
    throw UNVERIFIED;
  }

  /** The tenant of a live `checker` token, else null. Rejects when that cannot be told. */
  async findChecker(token: string): Promise<Tenant | null> {
    if (!this.follower.trusted) await this.follower.catchUp();
    const { value: checker } = await this.cache.load(entryName.checker(hashSecret(token)));
    if (!checker) return this.knownToBeAbsent();
    if (this.limiter.now() >= (checker.expiresAt ?? Infinity)) return null;
    return (await this.cache.load(entryName.tenant(checker.tenantId))).value;
  }

  /** True while changes cannot arrive. Rejects when Redis cannot be asked. */
  async hasTenant(tenantId: string): Promise<boolean> {
    return (await this.cache.load(entryName.tenant(tenantId))).value !== null || !this.follower.inStep;
  }

  /** The tenant that lists the host, else the default one. Never rejects. */
  async findTenant(hostHeader = ''): Promise<Tenant> {
    const host = HOST.exec(hostHeader.toLowerCase())?.[1];
    try {
      if (!this.follower.trusted) await this.follower.catchUp();
      const listed = host ? (await this.cache.load(entryName.host(host))).value : null;
      return (await this.cache.load(entryName.tenant(listed?.tenantId ?? DEFAULT_TENANT))).value ?? UNKNOWN_TENANT;
    } catch {
      // The cache has noted the cause.
      return UNKNOWN_TENANT;
    }
  }

  private isTooStaleFor({ maxStalenessMs }: Tenant): boolean {
    return maxStalenessMs !== Infinity && this.follower.stalenessMs > maxStalenessMs;
  }

  /** This process may only have been busy, so Redis is asked once more. */
  private async insistOnFreshness(tenant: Tenant): Promise<void> {
    await this.follower.catchUp();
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
    const { key } = caller;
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
    const holder = { tenantId, defaultRateLimitId: settings.defaultRateLimitId, key, customer: customer?.value };
    for (const choice of choosePlans(holder)) {
      const planName = entryName.plan(tenantId, choice.rateLimitId);
      const plan = this.cache.peek(planName);
      if (!plan?.value) return planName;
      sources.push(plan);
      bindings.push(bindPlan(choice, plan.value, now));
    }
    caller.terms = new Terms(tenant.value, customer?.value?.enabled ?? true, bindings, sources);
    if (id !== undefined) this.sharedTerms.set(id, caller.terms);
    return undefined;
  }
}
