import { Injectable } from '@nestjs/common';
import { pace } from '#libs/pacing';
import { type Binding, bindPlan, callerTerms, type CompiledPlan, spellTime, withDefaultSettings } from '#libs/policy';
import { Database } from '../../platform/database/database.js';
import { invalidField, notFound } from '../../platform/http/errors.js';
import { CreditReader } from '../../resources/credits/credit-reader.js';
import { compileStored, findPlans } from '../../resources/plans/find-plans.js';
import { isWorkingAt, findHolder, type Holder } from '../../resources/quota/held-plans.js';
import { stateOf } from '../../resources/quota/party.js';
import { upstreamBindings } from '../../resources/quota/upstream-bindings.js';
import { readSettings } from '../../resources/tenants/stored-settings.js';
import { loadRouter } from '../../resources/upstreams/load-router.js';
import { accessSection } from './access-section.js';
import { creditsSection } from './credits-section.js';
import { endpointsSection } from './endpoints-section.js';
import { LimitList } from './limit-list.js';
import { limitsSection } from './limits-section.js';
import { operationsSection } from './operations-section.js';
import { refusalSection } from './refusal-section.js';
import type { Statement } from './statement.js';

interface Scope {
  consumerApiKeyId?: string;
  customerId?: string;
  rateLimitId?: string;
}

function nameOf({ key, customer }: Holder): string {
  const owner = customer && (customer.name || customer.customerId);
  if (!key) return owner!;
  return owner ? `${owner}, key ${key.name || key.consumerApiKeyId}` : key.name || `key ${key.consumerApiKeyId}`;
}

/** The limits of a customer, a key or a plan, as a page to send to a partner. */
@Injectable()
export class StatementService {
  constructor(
    private readonly database: Database,
    private readonly credits: CreditReader,
  ) {}

  async write(tenantId: string, scope: Scope): Promise<Statement> {
    const id = scope.consumerApiKeyId ?? scope.customerId ?? scope.rateLimitId;
    if (!id) throw invalidField('view', 'partner is for one partner: add customerId, consumerApiKeyId or rateLimitId');
    const now = new Date();
    const router = await loadRouter(this.database, tenantId);
    const holder = await findHolder(this.database, tenantId, scope, now);
    const settings = withDefaultSettings(await readSettings(this.database, tenantId));
    const planOf = this.planReader(tenantId);
    const onlyPlan = scope.rateLimitId === undefined ? undefined : await planOf(scope.rateLimitId);
    const caller = {
      key: holder?.key && stateOf(holder.key),
      customer: holder?.customer,
      now: now.getTime(),
      shownOn: router,
    };
    const termsOf = (own: Binding[], upstreams: Binding[] = []) => callerTerms({ ...caller, own, upstreams });
    const isWanted = ({ plan }: Binding) => !onlyPlan || plan.rateLimitId === onlyPlan.rateLimitId;

    const keys = holder && !holder.key ? await this.countKeys(tenantId, id, now) : { limited: 0, exempt: 0 };
    const list = new LimitList(router, { isOfOneKey: holder?.key !== undefined, limitedKeys: keys.limited });
    const upstreams = (await upstreamBindings(this.database, tenantId)).filter(isWanted);
    if (!holder) {
      const kinds = await this.holderKinds(tenantId, onlyPlan!.rateLimitId, settings.defaultRateLimitId);
      const kind = kinds.hasCustomers ? 'customer' : 'key';
      const own = bindPlan({ subject: { tenantId, kind, id: '' }, overrides: null }, onlyPlan!, 0);
      const isOnlyUpstreams = upstreams.length > 0 && !kinds.hasCustomers && !kinds.hasKeys;
      if (!isOnlyUpstreams) list.add(termsOf([own]).bindings, { isOfEitherKind: kinds.hasCustomers && kinds.hasKeys });
    }
    for await (const { choice, key } of holder?.plans ?? []) {
      await pace();
      const own = [bindPlan(choice, await planOf(choice.rateLimitId), now.getTime())].filter(isWanted);
      list.add(termsOf(own).bindings, { keyName: key && (key.name || key.consumerApiKeyId) });
    }
    const { inactiveBecause, bindings: shared } = termsOf([], upstreams);
    list.add(shared);

    const limits = list.finish();
    const payer = limits.some(({ rule }) => rule.prepaid) ? holder?.customer : undefined;
    const sections = [
      accessSection({ inactiveBecause, key: holder?.key, exemptKeys: keys.exempt }, router),
      limitsSection(limits, now),
      creditsSection(limits, payer ? await this.credits.read(payer) : undefined),
      await endpointsSection(router, limits, holder?.key?.allowedEndpoints),
      operationsSection(router, holder?.key?.allowedOperations),
      refusalSection(limits, settings, now),
    ];
    return {
      id,
      title: `Rate limits for ${holder ? nameOf(holder) : `plan ${scope.rateLimitId}`}`,
      subtitle: `As of ${spellTime(now.getTime())}`,
      sections: sections.filter((section) => section !== undefined),
    };
  }

  private async countKeys(tenantId: string, customerId: string, now: Date) {
    const count = (exempt: boolean) =>
      this.database.apiKey.count({ where: { tenantId, customerId, exempt, ...isWorkingAt(now) } });
    return { limited: await count(false), exempt: await count(true) };
  }

  /** An issuer's subjects are counted as keys are. */
  private async holderKinds(tenantId: string, rateLimitId: string, defaultId: string | null) {
    const query = { where: { tenantId, rateLimitId }, select: { tenantId: true } };
    const key = (await this.database.apiKey.findFirst(query)) ?? (await this.database.issuer.findFirst(query));
    const customer = await this.database.customer.findFirst(query);
    return { hasKeys: key !== null || defaultId === rateLimitId, hasCustomers: customer !== null };
  }

  private planReader(tenantId: string) {
    const known = new Map<string, CompiledPlan>();
    return async (id: string) => {
      const plan = known.get(id) ?? (await compileStored(await findPlans(this.database, tenantId, [id]))).get(id);
      if (!plan) throw notFound('plan', id);
      known.set(id, plan);
      return plan;
    };
  }
}
