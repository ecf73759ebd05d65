import {
  type Binding,
  bindPlan,
  type CompiledPlan,
  CounterList,
  type DeclaredEndpoint,
  type Router,
  type WalletSnapshot,
} from '#libs/policy';
import type { Queries } from '../../platform/database/database.js';
import { Prisma } from '../../platform/database/generated/client.js';
import { readWallets } from '../../platform/sync/wallet-snapshots.js';
import { compileStored, findPlans } from '../plans/find-plans.js';
import { readTenant } from '../tenants/stored-settings.js';
import { loadRouter } from '../upstreams/load-router.js';
import { nextPlanOf } from './next-plans.js';
import { type Party, plansOf, type TenantDefaults } from './party.js';

/** As much of a tenant as it takes to tell which plans and counters some parties have. */
export class TenantPolicy {
  private router: Promise<Router> | undefined;
  /** By customer and unit. */
  private readonly wallets = new Map<string | undefined, Record<string, WalletSnapshot>>();

  private constructor(
    private readonly db: Queries,
    private readonly tenant: TenantDefaults,
    readonly plans: Map<string, CompiledPlan>,
  ) {}

  static async load(db: Queries, tenantId: string, parties: Party[]): Promise<TenantPolicy> {
    const { settings, lastUpdated } = await readTenant(db, tenantId);
    const { defaultRateLimitId } = settings;
    const named = parties
      .flatMap(({ key, customer }) => [key, customer])
      .flatMap((row) => [row?.rateLimitId, nextPlanOf(row)?.rateLimitId]);
    const ids = [defaultRateLimitId, ...named].filter((id) => typeof id === 'string');
    const plans = await compileStored(await findPlans(db, tenantId, ids));
    return new TenantPolicy(db, { tenantId, defaultRateLimitId, editedAt: lastUpdated.getTime() }, plans);
  }

  /** For a caller that will look at counters, since a prepaid one includes its customer's credits. */
  static async loadWithWallets(db: Queries, tenantId: string, parties: Party[]): Promise<TenantPolicy> {
    const policy = await TenantPolicy.load(db, tenantId, parties);
    if (![...policy.plans.values()].some(({ isPrepaid }) => isPrepaid)) return policy;
    const ids = parties.flatMap(({ customer }) => customer?.customerId ?? []);
    const own = Prisma.sql`WHERE wallet."tenantId" = ${tenantId} AND wallet."customerId" = ANY(${ids})`;
    for (const { customerId, unit, snapshot } of await readWallets(db, own))
      policy.wallets.set(customerId, { ...policy.wallets.get(customerId), [unit]: snapshot! });
    return policy;
  }

  /** Everything that limits the party: for a key, its customer's plan too. */
  bindings(party: Party): Binding[] {
    return plansOf(this.tenant, party, this.wallets.get(party.customer?.customerId)).flatMap((choice) => {
      const plan = this.plans.get(choice.rateLimitId);
      return plan ? bindPlan(choice, plan, Date.now()) : [];
    });
  }

  /** What the party shares with nobody. */
  ownBindings(party: Party): Binding[] {
    return this.bindings(notExempt(party)).filter(({ subject }) => subject.kind === kindOf(party));
  }

  /** Empty unless one of these rules has a counter for each. */
  async endpointsFor(bindings: Binding[]): Promise<DeclaredEndpoint[]> {
    const perDeclared = bindings.some(({ rules }) => rules.some((rule) => rule.perEndpoint && !rule.patterns.length));
    return perDeclared ? (await (this.router ??= loadRouter(this.db, this.tenant.tenantId))).distinctEndpoints : [];
  }

  async counters(bindings: Binding[]): Promise<CounterList> {
    return new CounterList(bindings, await this.endpointsFor(bindings));
  }

  /** The plan that the party's overrides change. */
  ownPlan(party: Party): CompiledPlan | undefined {
    const choice = plansOf(this.tenant, notExempt(party)).find(({ subject }) => subject.kind === kindOf(party));
    return choice && this.plans.get(choice.rateLimitId);
  }
}

const kindOf = (party: Party) => (party.key ? 'key' : 'customer');

/** An exempt key keeps its plan and its usage for the day it is limited again. */
const notExempt = ({ key, customer }: Party): Party => ({ key: key && { ...key, exempt: false }, customer });
