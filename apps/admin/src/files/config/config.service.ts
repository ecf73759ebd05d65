import { Injectable } from '@nestjs/common';
import { withDuePlan } from '#libs/consumers';
import type { Scope } from '#libs/policy';
import type { Actor } from '../../platform/auth/access.js';
import { hasScope, requireScopes } from '../../platform/auth/scopes.js';
import type { Customer } from '../../platform/database/generated/client.js';
import { showCustomer } from '../../resources/customers/customers.schemas.js';
import { CustomersService } from '../../resources/customers/customers.service.js';
import { Database, type Queries } from '../../platform/database/database.js';
import { IssuersService } from '../../resources/issuers/issuers.service.js';
import { rulesOf } from '../../resources/plans/plans.schemas.js';
import { PlansService } from '../../resources/plans/plans.service.js';
import { readSettings } from '../../resources/tenants/stored-settings.js';
import { TenantsService } from '../../resources/tenants/tenants.service.js';
import { UpstreamSecrets } from '../../resources/upstreams/upstream-secrets.js';
import { type ChangeReport, reportWrite } from '../uploads/change-report.js';
import { Preview } from '../uploads/preview.js';
import { readDocument } from '../uploads/read-document.js';
import { findUndone } from '../uploads/undone-changes.js';
import { showUpstream } from '../../resources/upstreams/upstreams.schemas.js';
import { UpstreamsService } from '../../resources/upstreams/upstreams.service.js';
import type { Write } from '../../platform/writes/write.js';
import { Writes } from '../../platform/writes/writes.js';
import { diffConfig } from './config-diff.js';
import { type Config, CONFIG_PARTS, type ConfigPart, toDocument } from './config-document.js';
import type { ApplyQuery } from './config.schemas.js';
import { addSecretsTo, SECRETS, withDecoys } from './config-secrets.js';
import { parseConfig } from './parse-config.js';

const CUSTOMERS_PER_QUERY = 2000;

/** A part that a file has needs its scope even if nothing in it changes, since the report shows what is stored. */
function scopesToApply(actor: Actor, { rateLimits, ...others }: Partial<Config>): Scope[] {
  const parts = { ...others, plans: rateLimits };
  const all = CONFIG_PARTS.map((part) => `${part}:write` as const);
  const needed = all.filter((_, at) => parts[CONFIG_PARTS[at]!]);
  return needed.length > 0 || all.some((scope) => hasScope(actor, scope)) ? needed : all;
}

/** A page at a time, because a query's answer takes many times the memory of the rows that it yields. */
async function readCustomers(db: Queries, tenantId: string): Promise<Customer[]> {
  const customers: Customer[] = [];
  for (let page; !page || page.length === CUSTOMERS_PER_QUERY; customers.push(...page)) {
    const where = { tenantId, customerId: { gt: customers.at(-1)?.customerId } };
    page = await db.customer.findMany({ where, orderBy: { customerId: 'asc' }, take: CUSTOMERS_PER_QUERY });
  }
  return customers;
}

/** Without `secrets`, upstreams come without their secrets. */
async function readStored(db: Queries, tenantId: string, secrets?: UpstreamSecrets) {
  const where = { tenantId };
  const settings = await readSettings(db, tenantId);
  const plans = await db.plan.findMany({ where, orderBy: { rateLimitId: 'asc' } });
  const customers = await readCustomers(db, tenantId);
  const upstreams = await db.upstream.findMany({ where, orderBy: { upstreamId: 'asc' } });
  const issuers = await db.issuer.findMany({ where, orderBy: { issuerId: 'asc' } });
  const config: Config = {
    settings,
    rateLimits: plans.map((plan) => ({ ...plan, rules: rulesOf(plan) })),
    customers: customers.map(showCustomer),
    upstreams: upstreams.map((upstream) => ({ ...showUpstream(upstream), ...secrets?.read(upstream) })),
    issuers,
  };
  return { config, plans, customers, upstreams, issuers };
}

@Injectable()
export class ConfigService {
  constructor(
    private readonly database: Database,
    private readonly writes: Writes,
    private readonly plans: PlansService,
    private readonly customers: CustomersService,
    private readonly upstreams: UpstreamsService,
    private readonly upstreamSecrets: UpstreamSecrets,
    private readonly issuers: IssuersService,
    private readonly tenants: TenantsService,
  ) {}

  /** From one snapshot, so that no entry refers to one that the document lacks. */
  async export(tenantId: string, only?: ConfigPart[]) {
    const read = (db: Queries) => readStored(db, tenantId);
    return toDocument((await this.database.$transaction(read, { isolationLevel: 'RepeatableRead' })).config, only);
  }

  async apply(tenantId: string, actor: Actor, file: Buffer, query: ApplyQuery): Promise<ChangeReport> {
    const { dryRun = false, prune = false } = query;
    const warnings: string[] = [];
    const wanted = await parseConfig(readDocument(file, warnings));
    requireScopes(actor, scopesToApply(actor, wanted), { dryRun });
    const work = async (write: Write) => {
      const preview = new Preview(tenantId, query.previewId);
      const outcomes = await this.match(write, wanted, prune, { warnings, preview });
      return reportWrite(write, { outcomes, warnings: [...(await findUndone(write)), ...warnings], dryRun, preview });
    };
    return this.writes.run(tenantId, { ...actor, via: 'config' }, work, { dryRun });
  }

  /** In an order that keeps every step valid: plans come before what uses them, and go after it. */
  private async match(
    write: Write,
    wanted: Partial<Config>,
    prune: boolean,
    { warnings, preview }: { warnings: string[]; preview: Preview },
  ) {
    const stored = await readStored(write.db, write.tenantId, this.upstreamSecrets);
    addSecretsTo(preview, wanted.upstreams ?? [], stored.upstreams);
    const compared = {
      ...wanted,
      customers: wanted.customers?.map((customer) => withDuePlan(customer, write.now)),
      upstreams: hasScope(write.actor, 'upstreams:write') ? wanted.upstreams : wanted.upstreams?.map(withDecoys),
    };
    const { settings, rateLimits, customers, upstreams, issuers } = diffConfig(
      write.tenantId,
      stored.config,
      compared,
      prune,
    );
    const oldPlans = stored.plans.filter((plan) => rateLimits.prune.has(plan.rateLimitId));
    const oldCustomers = stored.customers.filter((customer) => customers.prune.has(customer.customerId));
    const oldUpstreams = stored.upstreams.filter((upstream) => upstreams.prune.has(upstream.upstreamId));
    const oldIssuers = stored.issuers.filter((issuer) => issuers.prune.has(issuer.issuerId));
    for (const upstream of oldUpstreams) {
      for (const secret of SECRETS.filter((field) => upstream[field]))
        warnings.push(`Pruning the upstream "${upstream.upstreamId}" deletes its ${secret}, which no export holds.`);
    }

    await this.plans.save(write, rateLimits.save);
    if (settings.patch) await this.tenants.patch(write, { settings: settings.patch });
    await this.customers.save(
      write,
      customers.save,
      (at, field) => `customers[${customers.save[at]!.customerId}].${field}`,
    );
    await this.customers.remove(write, oldCustomers);
    await this.issuers.remove(write, oldIssuers);
    await this.issuers.save(write, issuers.save, (at, field) => `issuers[${issuers.save[at]!.issuerId}].${field}`);
    await this.upstreams.remove(write, oldUpstreams);
    await this.upstreams.save(
      write,
      upstreams.save,
      (at, field) => `upstreams[${upstreams.save[at]!.upstreamId}].${field}`,
    );
    await this.plans.remove(write, oldPlans);
    return [settings, rateLimits, customers, upstreams, issuers].flatMap((part) => part.outcomes);
  }
}
