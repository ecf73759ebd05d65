import { Injectable } from '@nestjs/common';
import { CATALOG_REVISION, CatalogWriter } from '#libs/catalog';
import { counterKey, describeLimit, isDurable, type LimitDescription, Limiter } from '#libs/limiter';
import { Fallbacks } from '#libs/logging';
import type { Counter } from '#libs/policy';
import type { Actor } from '../../platform/auth/access.js';
import { Database } from '../../platform/database/database.js';
import { counted, redisIsAway } from '../../platform/http/errors.js';
import { CounterKeeper } from '../../platform/sync/counter-keeper.js';
import type { Write } from '../../platform/writes/write.js';
import { Writes } from '../../platform/writes/writes.js';
import { startGeneration } from './generations.js';
import { findParty, type Party, type PartyType } from './party.js';
import { TenantPolicy } from './tenant-policy.js';

/** The counters of keys and customers. */
@Injectable()
export class QuotaService {
  constructor(
    private readonly database: Database,
    private readonly writes: Writes,
    private readonly limiter: Limiter,
    private readonly catalog: CatalogWriter,
    private readonly keeper: CounterKeeper,
    private readonly fallbacks: Fallbacks,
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
      const gateways = await this.catalog.gateways().catch(redisIsAway);
      await this.clear(counters).catch(redisIsAway);
      // A gateway that knows no generations would go on counting under the old names, apart from the others.
      if (gateways.every(({ revision = 0 }) => revision >= CATALOG_REVISION)) await startGeneration(write, party);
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
      for (const party of parties) await this.clear(policy.ownCounters(party));
    });
  }

  /**
   * A key's counters are stored with its customer's, so they follow it to the next. They are copied before any gateway
   * hears of the move, so that none finds them empty, and again once all have, for the calls in between.
   */
  async carryOver(write: Write, before: Party, after: Party): Promise<void> {
    const policy = await TenantPolicy.load(write.db, write.tenantId, [before, after]);
    const counters = [...policy.ownCounters(before), ...policy.ownCounters(after)];
    const under = ({ customer }: Party) =>
      counters.map((counter) => ({ ...counter, subject: { ...counter.subject, customerId: customer?.customerId } }));
    const [from, to] = [under(before), under(after)];
    await this.limiter.copy(from, to).catch((error: Error) => {
      this.fallbacks.note('counters-follow-up', error);
      write.warn('customerId', "was changed while Redis was away, so the key's own counters may start from zero");
    });
    write.afterSync(async () => {
      await this.limiter.move(from, to);
      await this.recopy([...from, ...to]);
    });
  }

  private async clear(counters: Counter[]): Promise<void> {
    await this.limiter.reset(counters);
    await this.recopy(counters);
  }

  /** For counters that changed without a gateway. */
  private recopy(counters: Counter[]): Promise<void> {
    return this.keeper.changed.add(
      counters.filter(({ rule }) => isDurable(rule)).map((counter) => counterKey(counter)),
    );
  }
}
