import { Injectable } from '@nestjs/common';
import { LRUCache } from 'lru-cache';
import { type Cached, entryName, hashSecret, subjectId } from '#libs/catalog';
import { Limiter } from '#libs/limiter';
import { Fallbacks } from '#libs/logging';
import type { KeyFault } from '../../platform/outcomes.js';
import { Caller } from '../caller.js';
import { Directory, MAX_READS, UNVERIFIED } from '../directory.js';
import type { Tenant, TrustedIssuer } from '../tenant.js';
import { type Claims, claimedIssuer, readClaims } from './claims.js';
import { REFRESH_MS } from './key-set.js';
import { TokenRefusal } from './token-refusal.js';
import { Verifier } from './verifier.js';

const MAX_TOKENS = 50_000;

interface Remembered {
  claims: Claims;
  trust: string;
  /** Its expiry or, for one that lives long, when to see whether its key has been withdrawn. */
  until: number;
  caller: Caller | undefined;
  /** What the caller was made from. Its terms watch the rest. */
  tenant: Cached<unknown> | undefined;
  /** Up to the first that exists. */
  claimedPlans: Cached<unknown>[];
}

const isStale = ({ stale }: Cached<unknown>) => stale;
const nameOf = ({ tenantId }: Tenant, token: string) => hashSecret(token) + tenantId;

/** Turns JWTs into callers. A token is verified once, and then costs a hash and a look-up, as a key does. */
@Injectable()
export class TokenCallers {
  private readonly remembered = new LRUCache<string, Remembered>({ maxSize: MAX_TOKENS, sizeCalculation: () => 1 });
  private readonly verifying = new Map<string, Promise<Remembered>>();

  constructor(
    private readonly directory: Directory,
    private readonly verifier: Verifier,
    private readonly limiter: Limiter,
    private readonly fallbacks: Fallbacks,
  ) {}

  /** The quick way, for a token in use. Otherwise ask `find`. */
  cached(tenant: Tenant, token: string, now: number): Caller | undefined {
    const known = this.remembered.get(nameOf(tenant, token));
    if (!known?.caller || now >= known.until || known.tenant!.stale || known.claimedPlans.some(isStale))
      return undefined;
    return this.directory.isCurrent(known.caller, now) ? known.caller : undefined;
  }

  /** Null for what is no token of the tenant's issuers. Rejects with a `TokenRefusal`, or when the catalog cannot be read. */
  async find({ tenantId }: Tenant, token: string): Promise<Caller | null> {
    for (let reads = 0; reads < MAX_READS; reads++) {
      const entry = await this.directory.find(entryName.tenant(tenantId));
      const issuer = entry.value && claimedIssuer(entry.value, token);
      if (!issuer) return null;
      const known = await this.verified(entry.value, issuer, token);
      const { caller, claimedPlans } = await this.callerFor(tenantId, issuer, known.claims);
      if (!(await this.directory.complete(caller)) || entry.stale || claimedPlans.some(isStale)) continue;
      if (known.claims.planIds && !claimedPlans.at(-1)?.value) {
        this.fallbacks.note(
          'unknown-plan',
          `${tenantId}/${issuer.issuerId}: ${known.claims.planIds[0] ?? 'a value that is no id'}`,
        );
      }
      Object.assign(known, { caller, tenant: entry, claimedPlans });
      return caller;
    }
    throw UNVERIFIED;
  }

  /** Why a token's open work must end, if it must. Tokens are short-lived, so their expiry is no reason. */
  async withdrawnBecause({ key: { tenantId, customerId }, bearer }: Caller): Promise<KeyFault | undefined> {
    const { value: tenant } = await this.directory.find(entryName.tenant(tenantId));
    if (!tenant?.issuers?.some(({ trust }) => trust === bearer!.trust)) return 'unknown-key';
    await this.directory.insistOnFreshness(tenant);
    const customer = customerId && (await this.directory.find(entryName.customer(tenantId, customerId)));
    return customer && !customer.value?.enabled ? 'disabled-key' : undefined;
  }

  /** Requests that bring one new token at once share its verification. */
  private async verified(tenant: Tenant, issuer: TrustedIssuer, token: string): Promise<Remembered> {
    const name = nameOf(tenant, token);
    const known = this.remembered.get(name);
    if (known?.trust === issuer.trust && this.limiter.now() < known.until) return known;
    const job = name + issuer.trust;
    if (!this.verifying.has(job)) {
      this.verifying.set(
        job,
        this.verify(tenant, issuer, token).finally(() => this.verifying.delete(job)),
      );
    }
    return this.verifying.get(job)!;
  }

  private async verify(tenant: Tenant, issuer: TrustedIssuer, token: string): Promise<Remembered> {
    const claims = readClaims(await this.verifier.verify(token, issuer, tenant), issuer);
    const now = this.limiter.now();
    if (now >= claims.expiresAt) throw TokenRefusal.expired();
    const until = Math.min(claims.expiresAt, now + 2 * REFRESH_MS);
    const known = { claims, trust: issuer.trust, until, caller: undefined, tenant: undefined, claimedPlans: [] };
    this.remembered.set(nameOf(tenant, token), known);
    return known;
  }

  private async callerFor(tenantId: string, issuer: TrustedIssuer, { subject, planIds = [], customerId }: Claims) {
    if (customerId && !(await this.directory.find(entryName.customer(tenantId, customerId))).value) {
      throw TokenRefusal.invalid('names a customer that is not known');
    }
    const claimedPlans: Cached<unknown>[] = [];
    for (const planId of planIds) {
      claimedPlans.push(await this.directory.cache.load(entryName.plan(tenantId, planId)));
      if (claimedPlans.at(-1)!.value) break;
    }
    const { issuerId, trust, generations, editedAt } = issuer;
    const id = subjectId(issuer, subject);
    const key = {
      tenantId,
      consumerApiKeyId: id,
      enabled: true,
      customerId,
      rateLimitId: claimedPlans.at(-1)?.value ? planIds[claimedPlans.length - 1] : issuer.rateLimitId,
      generation: generations[id],
      editedAt,
      anchor: issuer.createdAt,
    };
    return { caller: new Caller(key, { issuerId, subject, trust }), claimedPlans };
  }
}
