import {
  allCounters,
  bindPlan,
  type CompiledPlan,
  compilePlan,
  type Counter,
  type DeclaredEndpoint,
} from '#libs/policy';
import type { Queries } from '../../platform/database/database.js';
import { rulesOf } from '../plans/plans.schemas.js';
import { findPlans } from '../plans/find-plans.js';
import { readTenant } from '../tenants/stored-settings.js';
import { loadRouter } from '../upstreams/load-router.js';
import { type Party, plansOf, type TenantDefaults } from './party.js';

/** As much of a tenant as it takes to tell which plans and counters some parties have. */
export class TenantPolicy {
  private constructor(
    private readonly tenant: TenantDefaults,
    readonly plans: Map<string, CompiledPlan>,
    private readonly endpoints: DeclaredEndpoint[],
  ) {}

  static async load(db: Queries, tenantId: string, parties: Party[]): Promise<TenantPolicy> {
    const { settings, lastUpdated } = await readTenant(db, tenantId);
    const { defaultRateLimitId } = settings;
    const named = parties.flatMap(({ key, customer }) => [key?.rateLimitId, customer?.rateLimitId]);
    const ids = [defaultRateLimitId, ...named].filter((id) => typeof id === 'string');
    const plans = (await findPlans(db, tenantId, ids)).map((plan) =>
      compilePlan(plan.rateLimitId, rulesOf(plan), plan.lastUpdated.getTime()),
    );

    const perDeclared = plans.some(({ rules }) => rules.some((rule) => rule.perEndpoint && !rule.patterns.length));
    const endpoints = perDeclared ? (await loadRouter(db, tenantId)).endpoints : [];
    const byId = new Map(plans.map((plan) => [plan.rateLimitId, plan]));
    return new TenantPolicy({ tenantId, defaultRateLimitId, editedAt: lastUpdated.getTime() }, byId, endpoints);
  }

  /** Everything that limits the party: for a key, its customer's counters too. */
  counters(party: Party): Counter[] {
    const bindings = plansOf(this.tenant, party).flatMap((choice) => {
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
    const choice = plansOf(this.tenant, notExempt(party)).find(({ subject }) => subject.kind === kindOf(party));
    return choice && this.plans.get(choice.rateLimitId);
  }
}

const kindOf = (party: Party) => (party.key ? 'key' : 'customer');

/** An exempt key keeps its plan and its usage for the day it is limited again. */
const notExempt = ({ key, customer }: Party): Party => ({ key: key && { ...key, exempt: false }, customer });
