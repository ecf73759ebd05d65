import { Injectable } from '@nestjs/common';
import { pace } from '#libs/pacing';
import {
  bindPlan,
  bindUpstream,
  type CompiledPlan,
  shownToConsumers,
  spellTime,
  withDefaultSettings,
} from '#libs/policy';
import { Database } from '../../platform/database/database.js';
import { invalidField, notFound } from '../../platform/http/errors.js';
import { compileStored, findPlans } from '../../resources/plans/find-plans.js';
import { isWorkingAt, findHolder, type Holder } from '../../resources/quota/held-plans.js';
import { readSettings } from '../../resources/tenants/stored-settings.js';
import { loadRouter } from '../../resources/upstreams/load-router.js';
import { endpointsSection } from './endpoints-section.js';
import { LimitList } from './limits-section.js';
import { refusalSection } from './refusal-section.js';
import { ruleLabels } from './rule-labels.js';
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
  constructor(private readonly database: Database) {}

  async write(tenantId: string, scope: Scope): Promise<Statement> {
    const id = scope.consumerApiKeyId ?? scope.customerId ?? scope.rateLimitId;
    if (!id) throw invalidField('view', 'partner is for one partner: add customerId, consumerApiKeyId or rateLimitId');
    const now = new Date();
    const router = await loadRouter(this.database, tenantId);
    const holder = await findHolder(this.database, tenantId, scope, now);
    const planOf = this.planReader(tenantId);
    const onlyPlan = scope.rateLimitId === undefined ? undefined : await planOf(scope.rateLimitId);
    const anyKey = { subject: { tenantId, kind: 'key', id: '' }, overrides: null } as const;
    const list = new LimitList(holder?.key !== undefined);

    if (!holder) list.add(shownToConsumers(bindPlan(anyKey, onlyPlan!, 0), router));
    for await (const { choice, key } of holder?.plans ?? []) {
      await pace();
      const binding = bindPlan(choice, await planOf(choice.rateLimitId), now.getTime());
      const keyName = choice.subject.kind === 'key' ? key?.name || key?.consumerApiKeyId : undefined;
      const isWanted = !onlyPlan || binding.plan === onlyPlan;
      list.add(isWanted ? shownToConsumers(binding, router) : { ...binding, rules: [] }, keyName);
    }
    for (const mount of holder?.key?.exempt || onlyPlan ? [] : router.mounts) {
      const { rateLimitId } = mount.upstream;
      if (rateLimitId) list.add(shownToConsumers(bindUpstream(tenantId, mount, await planOf(rateLimitId)), router));
    }

    const { limits } = list;
    const labelOf = ruleLabels(limits);
    const ofCustomer = holder && !holder.key && { tenantId, customerId: id, ...isWorkingAt(now) };
    const workingKeys = ofCustomer ? await this.database.apiKey.count({ where: ofCustomer }) : 0;
    const settings = withDefaultSettings(await readSettings(this.database, tenantId));
    const refusal = refusalSection(
      limits.map(({ rule }) => rule),
      settings,
      now,
    );
    return {
      id,
      title: `Rate limits for ${holder ? nameOf(holder) : `plan ${scope.rateLimitId}`}`,
      subtitle: `As of ${spellTime(now.getTime())}`,
      sections: [list.section(workingKeys, labelOf), await endpointsSection(router, limits, labelOf), refusal].filter(
        (part) => part !== undefined,
      ),
    };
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
