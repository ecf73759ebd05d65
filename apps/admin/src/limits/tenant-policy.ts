import {
  allCounters,
  bindPlan,
  choosePlans,
  type CompiledPlan,
  compilePlan,
  type Counter,
  type DeclaredEndpoint,
  type Holder,
  type Overrides,
  Router,
} from '#libs/policy';
import type { Queries } from '../database/database.js';
import type { ApiKey, Customer } from '../database/generated/client.js';
import { rulesOf } from '../plans/plans.schemas.js';
import { findPlans } from '../plans/plans.service.js';
import { readSettings } from '../tenants/stored-settings.js';
import { showUpstream } from '../upstreams/upstreams.schemas.js';

type Bound = { rateLimitId: string | null; overrides: unknown };

/** A customer, or a key with its customer. */
export interface Party {
  key?: Bound & Pick<ApiKey, 'consumerApiKeyId' | 'exempt'>;
  customer?: (Bound & Pick<Customer, 'customerId'>) | null;
}

/** As much of a tenant as it takes to tell which plans and counters some parties have. */
export class TenantPolicy {
  private constructor(
    private readonly tenant: Holder,
    readonly plans: Map<string, CompiledPlan>,
    private readonly endpoints: DeclaredEndpoint[],
  ) {}

  static async load(db: Queries, tenantId: string, parties: Party[]): Promise<TenantPolicy> {
    const { defaultRateLimitId } = await readSettings(db, tenantId);
    const named = parties.flatMap(({ key, customer }) => [key?.rateLimitId, customer?.rateLimitId]);
    const ids = [defaultRateLimitId, ...named].filter((id) => typeof id === 'string');
    const plans = (await findPlans(db, tenantId, ids)).map((plan) => compilePlan(plan.rateLimitId, rulesOf(plan)));

    const perDeclared = plans.some(({ rules }) => rules.some((rule) => rule.perEndpoint && !rule.patterns.length));
    const upstreams = perDeclared ? await db.upstream.findMany({ where: { tenantId } }) : [];
    const { endpoints } = new Router(upstreams.map(showUpstream));
    const byId = new Map(plans.map((plan) => [plan.rateLimitId, plan]));
    return new TenantPolicy({ tenantId, defaultRateLimitId }, byId, endpoints);
  }

  /** Everything that limits the party: for a key, its customer's counters too. */
  counters(party: Party): Counter[] {
    const bindings = this.choices(party).flatMap((choice) => {
      const plan = this.plans.get(choice.rateLimitId);
      return plan ? bindPlan(choice, plan, Date.now()) : [];
    });
    return allCounters(bindings, this.endpoints);
  }

  /** The counters that the party shares with nobody. */
  ownCounters(party: Party): Counter[] {
    return this.counters(notExempt(party)).filter(({ subject }) => subject.kind === kindOf(party));
  }

  /** The plan that the party's overrides change. */
  ownPlan(party: Party): CompiledPlan | undefined {
    const choice = this.choices(notExempt(party)).find(({ subject }) => subject.kind === kindOf(party));
    return choice && this.plans.get(choice.rateLimitId);
  }

  private choices({ key, customer }: Party) {
    const typed = <Row extends Bound>(row: Row) => ({ ...row, overrides: row.overrides as Overrides });
    return choosePlans({ ...this.tenant, key: key && typed(key), customer: customer && typed(customer) });
  }
}

const kindOf = (party: Party) => (party.key ? 'key' : 'customer');

/** An exempt key keeps its plan and its usage for the day it is limited again. */
const notExempt = ({ key, customer }: Party): Party => ({ key: key && { ...key, exempt: false }, customer });
