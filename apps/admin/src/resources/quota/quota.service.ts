import { Injectable, ServiceUnavailableException } from '@nestjs/common';
import { describeLimit, type LimitDescription, Limiter } from '#libs/limiter';
import type { Actor } from '../../platform/auth/access.js';
import { Database } from '../../platform/database/database.js';
import { counted } from '../../platform/http/errors.js';
import type { Write } from '../../platform/writes/write.js';
import { Writes } from '../../platform/writes/writes.js';
import { findParty, type Party, type PartyType } from './party.js';
import { TenantPolicy } from './tenant-policy.js';

export function redisIsAway(): never {
  throw new ServiceUnavailableException('Redis, which holds the counters, is not available. Try again shortly.');
}

/** The counters of keys and customers. */
@Injectable()
export class QuotaService {
  constructor(
    private readonly database: Database,
    private readonly writes: Writes,
    private readonly limiter: Limiter,
  ) {}

  async inspect(tenantId: string, type: PartyType, id: string): Promise<{ limits: LimitDescription[] }> {
    const party = await findParty(this.database, tenantId, type, id);
    const counters = (await TenantPolicy.load(this.database, tenantId, [party])).counters(party);
    return { limits: (await this.limiter.inspect(counters).catch(redisIsAway)).map(describeLimit) };
  }

  /** Resolves to a sentence that says what was done. */
  reset(tenantId: string, actor: Actor, type: PartyType, id: string): Promise<string> {
    return this.writes.run(tenantId, actor, async (write) => {
      const party = await findParty(write.db, tenantId, type, id);
      const counters = (await TenantPolicy.load(write.db, tenantId, [party])).ownCounters(party);
      await this.limiter.reset(counters).catch(redisIsAway);
      write.record(type, id, null, null, 'reset');
      const shared = party.key && party.customer?.rateLimitId;
      const note = shared ? ` Those of its customer "${party.customer!.customerId}" are reset on the customer.` : '';
      return `Cleared ${counted(counters.length, 'counter')}.${note}`;
    });
  }

  /** For parties that the write deletes. */
  async forget(write: Write, parties: Party[]): Promise<void> {
    const policy = await TenantPolicy.load(write.db, write.tenantId, parties);
    write.afterSync(async () => {
      for (const party of parties) await this.limiter.reset(policy.ownCounters(party));
    });
  }

  /** A key's counters are stored with its customer's, so they follow it to the next. */
  async carryOver(write: Write, before: Party, after: Party): Promise<void> {
    const policy = await TenantPolicy.load(write.db, write.tenantId, [before, after]);
    const counters = [...policy.ownCounters(before), ...policy.ownCounters(after)];
    const under = ({ customer }: Party) =>
      counters.map((counter) => ({ ...counter, subject: { ...counter.subject, customerId: customer?.customerId } }));
    write.afterSync(() => this.limiter.move(under(before), under(after)));
  }
}
