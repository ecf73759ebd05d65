import { Injectable } from '@nestjs/common';
import { z } from 'zod';
import { CatalogWriter, commonRevision } from '#libs/catalog';
import { counterKey, describeLimit, isDurable, Limiter, MAX_LIMIT_ROWS, pageOfCounters } from '#libs/limiter';
import { Fallbacks } from '#libs/logging';
import {
  type Binding,
  callerTerms,
  type CompiledRule,
  CounterList,
  enforcedOnly,
  groupBy,
  keySubject,
  type Subject,
} from '#libs/policy';
import type { Actor } from '../../platform/auth/access.js';
import { Database } from '../../platform/database/database.js';
import { counted, redisIsAway } from '../../platform/http/errors.js';
import { readCursor, toCursor } from '../../platform/http/paging.js';
import { CounterKeeper } from '../../platform/sync/counter-keeper.js';
import type { Write } from '../../platform/writes/write.js';
import { Writes } from '../../platform/writes/writes.js';
import { withAskedValues } from './asked-values.js';
import { startGeneration } from './generations.js';
import { findParty, type Party, type PartyType, stateOf } from './party.js';
import type { LimitsQuery } from './quota.schemas.js';
import { TenantPolicy } from './tenant-policy.js';
import { upstreamBindings } from './upstream-bindings.js';

/** The catalog revision that brought generations. */
const GENERATIONS_REVISION = 2;
/** Up to this many counters are asked for by name. A party that could have more has Redis searched for those it has. */
const MAX_NAMED = 2000;
const offsetSchema = z.string().regex(/^\d{1,9}$/);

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

  async inspect(tenantId: string, type: PartyType, id: string, query: LimitsQuery) {
    return this.inspectParty(tenantId, await findParty(this.database, tenantId, type, id), query);
  }

  /** `claims` are the values that are known without being asked for, as those of a JWT's subject. */
  async inspectParty(tenantId: string, party: Party, query: LimitsQuery, claims?: Map<string, string>) {
    const policy = await TenantPolicy.loadWithWallets(this.database, tenantId, [party]);
    const { inactiveBecause, bindings } = callerTerms({
      key: party.key && stateOf(party.key),
      customer: party.customer,
      own: policy.bindings(party),
      upstreams: await upstreamBindings(this.database, tenantId),
      now: Date.now(),
    });
    const own = bindings.filter(({ subject }) => subject.kind !== 'upstream');
    const page = await this.inspectBindings(bindings, await policy.counters(own), query, claims);
    const shared = new CounterList(query.cursor ? [] : bindings.slice(own.length), []);
    const { limits: upstreamLimits } = await this.inspectBindings(bindings, shared, { value: query.value }, claims);
    return {
      ...page,
      ...(upstreamLimits.length > 0 && { upstreamLimits }),
      ...(inactiveBecause && { inactiveBecause }),
    };
  }

  /** One answer's worth. Only one that is cut short has `nextCursor`. */
  async inspectBindings(
    bindings: Binding[],
    all: CounterList,
    { cursor, value }: LimitsQuery,
    claims?: Map<string, string>,
  ) {
    const offset = Number(readCursor(cursor, offsetSchema) ?? 0);
    const sources = new Set(bindings.flatMap(({ rules }) => rules.flatMap(({ per = [] }) => per)));
    const counters = withAskedValues(pageOfCounters(all, offset), value, sources, claims);
    const limits = await this.limiter.describe(counters).catch(redisIsAway);
    const next = offset + limits.length;
    return { limits, ...(next < all.length && { truncated: true, nextCursor: toCursor(String(next)) }) };
  }

  /** Deletes the counters that a customer's or upstream's rules keep for these very values, and resolves to their number. */
  async clearValues(
    { db, tenantId }: Write,
    party: Party,
    values: Map<string, string>,
    ownSource: string,
  ): Promise<number> {
    const policy = await TenantPolicy.load(db, tenantId, [party]);
    const isOwn = ({ per = [] }: CompiledRule) => per.includes(ownSource) && per.every((source) => values.has(source));
    const bindings = [...policy.bindings(party), ...(await upstreamBindings(db, tenantId))]
      .filter(({ subject }) => subject.kind !== 'key')
      .map((binding) => ({ ...binding, rules: binding.rules.filter(isOwn) }));
    const counters = withAskedValues((await policy.counters(bindings)).first(MAX_NAMED), [], new Set(), values);
    for (const own of groupBy(counters, ({ subject }) => subject).values())
      await this.remove(own.map((counter) => counterKey(counter))).catch(redisIsAway);
    return counters.length;
  }

  /** A key's enforced limits. Of too many to read, those for the routes that it has called are read, and those for the rest. */
  async inspectInUse(tenantId: string, id: string, calledRoutes: (string | null)[]) {
    const party = await findParty(this.database, tenantId, 'consumer-api-key', id);
    const policy = await TenantPolicy.loadWithWallets(this.database, tenantId, [party]);
    const bindings = enforcedOnly(policy.bindings(party));
    let counters = await policy.counters(bindings);
    if (counters.length > MAX_LIMIT_ROWS) {
      const called = new Set(calledRoutes);
      const inUse = <Routed extends { route: string }>(all: Routed[]) =>
        all.filter(({ route }, at) => at === 0 || called.has(route));
      const narrowed = bindings.map((binding) => ({
        ...binding,
        rules: binding.rules.map((rule) => ({ ...rule, patterns: inUse(rule.patterns) })),
      }));
      counters = new CounterList(narrowed, inUse(await policy.endpointsFor(bindings)));
    }
    return (await this.limiter.inspect(counters.first(MAX_NAMED)).catch(redisIsAway)).map(describeLimit);
  }

  reset(tenantId: string, actor: Actor, type: PartyType, id: string) {
    return this.writes.runOn(tenantId, actor, [type, id], async (write) => {
      const party = await findParty(write.db, tenantId, type, id);
      const gateways = await this.catalog.gateways().catch(redisIsAway);
      const cleared = await this.clear(write, party);
      // A gateway that knows no generations would go on counting under the old names, apart from the others.
      if (commonRevision(gateways) >= GENERATIONS_REVISION) await startGeneration(write, party);
      write.record(type, id, null, null, 'reset');
      const shared = party.key && party.customer?.rateLimitId;
      const note = shared
        ? ` The counters of its customer "${party.customer!.customerId}" were not cleared. For those, reset the customer.`
        : '';
      const whose = party.key ? { consumerApiKeyId: id } : { customerId: id };
      return { ...whose, message: `Cleared ${counted(cleared, 'counter')}.${note}` };
    });
  }

  /** Deletes the counters that the party shares with nobody, and resolves to their number. */
  async clear(write: Write, party: Party): Promise<number> {
    const policy = await TenantPolicy.load(write.db, write.tenantId, [party]);
    return this.clearCounters(await policy.counters(policy.ownBindings(party)));
  }

  async clearCounters(counters: CounterList): Promise<number> {
    await this.eachName(counters, (names) => this.remove(names)).catch(redisIsAway);
    return counters.length;
  }

  /** For parties that the write deletes. No later party gets their names, so counters that are left over only wait to expire. */
  async forget(write: Write, parties: Party[], wallets: string[] = []): Promise<void> {
    const policy = await TenantPolicy.load(write.db, write.tenantId, parties);
    const names: string[] = [];
    for (const party of parties.slice(0, MAX_NAMED)) {
      const counters = await policy.counters(policy.ownBindings(party));
      // A call that is still open needs its soft and prepaid counters, to tell its overage and what credits pay.
      const unneeded = counters.first(MAX_NAMED - names.length).filter(({ rule }) => !rule.soft && !rule.prepaid);
      names.push(...unneeded.map((counter) => counterKey(counter)));
    }
    write.afterSync(() => this.remove([...names, ...wallets]));
  }

  /**
   * A key's counters are stored with its customer's, so they follow it to the next. They are copied before any gateway
   * hears of the move, so that none finds them empty, and again once all have, for the calls in between.
   */
  async carryOver(write: Write, before: Party, after: Party): Promise<void> {
    const policy = await TenantPolicy.load(write.db, write.tenantId, [before, after]);
    const [from, to] = [before, after].map(({ key, customer }) => keySubject(write, key!, customer?.customerId)) as [
      Subject,
      Subject,
    ];
    const bindings = [...policy.ownBindings(before), ...policy.ownBindings(after)];
    const counters = await policy.counters(bindings.map((binding) => ({ ...binding, subject: from })));
    const carry = (names: string[]) => this.limiter.copies.carry(names, from, to);
    await this.eachName(counters, carry).catch((error: Error) => {
      this.fallbacks.note('counters-follow-up', error);
      write.warn('customerId', "was changed while Redis was away, so the key's own counters may start from zero");
    });
    const isDurableMove = bindings.some(({ rules }) => rules.some(isDurable));
    write.afterSync(() =>
      this.eachName(counters, async (names) => {
        const carried = await carry(names);
        if (isDurableMove) await this.keeper.changed.add(carried);
        await this.remove(names);
      }),
    );
  }

  /** The counters must be of one subject. Those of values have no names that could be worked out. */
  private async eachName(counters: CounterList, use: (names: string[]) => Promise<unknown>): Promise<void> {
    const named = counters.first(MAX_NAMED);
    if (counters.length === named.length && !named.some(({ rule }) => rule.per))
      await use(named.map((counter) => counterKey(counter)));
    else for await (const names of this.limiter.copies.findAll(named[0]!.subject)) await use(names);
  }

  /** Their copies in Postgres go too. */
  private async remove(names: string[]): Promise<void> {
    await this.limiter.copies.remove(names);
    await this.keeper.changed.add(names);
  }
}
