import { Injectable } from '@nestjs/common';
import { LRUCache } from 'lru-cache';
import { entryName, subjectId } from '#libs/catalog';
import { Caller } from '../caller.js';
import { Directory, MAX_READS, UNVERIFIED } from '../directory.js';
import type { Tenant } from '../tenant.js';
import type { CallerName } from './identity.js';
import { TokenRefusal } from './token-refusal.js';

const MAX_CALLERS = 50_000;
/** No real issuer has either id. They are part of counters' names. */
const [OF_SUBJECTS, OF_CUSTOMERS] = [
  { issuerId: '', createdAt: 0 },
  { issuerId: '', createdAt: 1 },
];

const cacheName = ({ tenantId }: Tenant, { customerId = '', rateLimitId = '', subject = '' }: CallerName) =>
  `${tenantId}/${customerId}/${rateLimitId}/${subject}`;

/** Callers that an application has signed in itself. Each is counted as the subject of a JWT is. */
@Injectable()
export class NamedCallers {
  private readonly remembered = new LRUCache<string, Caller>({ maxSize: MAX_CALLERS, sizeCalculation: () => 1 });

  constructor(private readonly directory: Directory) {}

  /** The quick way, for a name in use. Otherwise ask `find`. */
  cached(tenant: Tenant, name: CallerName, now: number): Caller | undefined {
    const caller = this.remembered.get(cacheName(tenant, name));
    return caller && this.directory.isCurrent(caller, now) ? caller : undefined;
  }

  /** Rejects with a `TokenRefusal` for a customer or a plan that does not exist, or when the catalog cannot be read. */
  async find(tenant: Tenant, name: CallerName): Promise<Caller> {
    const [{ tenantId }, { customerId, rateLimitId, subject = '' }] = [tenant, name];
    const consumerApiKeyId = subject ? subjectId(OF_SUBJECTS, subject) : subjectId(OF_CUSTOMERS, customerId!);
    const key = { tenantId, consumerApiKeyId, enabled: true, customerId, rateLimitId };
    const caller = new Caller(key, { issuerId: '', subject, trust: '' });
    for (let reads = 0; reads < MAX_READS; reads++) {
      if (customerId && !(await this.directory.find(entryName.customer(tenantId, customerId))).value)
        throw new TokenRefusal('unknown-key', `There is no customer "${customerId}".`);
      if (rateLimitId && !(await this.directory.find(entryName.plan(tenantId, rateLimitId))).value)
        throw new TokenRefusal('unknown-key', `There is no plan "${rateLimitId}".`);
      if (!(await this.directory.complete(caller))) continue;
      this.remembered.set(cacheName(tenant, name), caller);
      return caller;
    }
    throw UNVERIFIED;
  }
}
