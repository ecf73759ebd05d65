import { ConflictException, Injectable } from '@nestjs/common';
import { entryName } from '#libs/catalog';
import type { Actor } from '../../platform/auth/access.js';
import { chunksOf } from '../../platform/database/chunks.js';
import { Database, type Queries } from '../../platform/database/database.js';
import type { Plan } from '../../platform/database/generated/client.js';
import { counted, idTaken, notFound } from '../../platform/http/errors.js';
import { type Listing, listRows } from '../../platform/http/list-rows.js';
import type { PageQuery } from '../../platform/http/paging.js';
import { findAwaited } from '../quota/next-plans.js';
import { withWarnings } from '../review.js';
import { readSettings } from '../tenants/stored-settings.js';
import { deleteRows, saveRows, type Table } from '../../platform/writes/save-rows.js';
import type { Write } from '../../platform/writes/write.js';
import { Writes } from '../../platform/writes/writes.js';
import { publishUpstreamPlans } from '../upstreams/upstream-plans.js';
import { findPlans } from './find-plans.js';
import {
  type CreatePlan,
  type PlanDefinition,
  resolveRules,
  rulesOf,
  showPlan,
  type UpdatePlan,
} from './plans.schemas.js';

const PLANS: Table<Plan> & Listing<Plan> = {
  name: 'Plan',
  idColumn: 'rateLimitId',
  resourceType: 'rate-limit',
  entryName: entryName.plan,
  show: showPlan,
  searched: ['description'],
  largeColumns: ['rules'],
};

@Injectable()
export class PlansService {
  constructor(
    private readonly database: Database,
    private readonly writes: Writes,
  ) {}

  async list(tenantId: string, query: PageQuery) {
    const { rows, rest } = await listRows(this.database, PLANS, query, { tenantId });
    return { rateLimits: rows.map(showPlan), ...rest };
  }

  async read(tenantId: string, rateLimitId: string, db: Queries = this.database) {
    const [plan] = await findPlans(db, tenantId, [rateLimitId]);
    if (!plan) throw notFound('plan', rateLimitId);
    return plan;
  }

  create(tenantId: string, actor: Actor, { rateLimitId, ...body }: CreatePlan) {
    const plan = { rateLimitId, description: body.description, rules: resolveRules(body) };
    return this.writes.run(tenantId, actor, async (write) => {
      if (await write.db.plan.count({ where: { tenantId, rateLimitId } })) throw idTaken('plan', rateLimitId);
      return withWarnings(write, showPlan((await this.save(write, [plan]))[0]!));
    });
  }

  update(tenantId: string, actor: Actor, rateLimitId: string, patch: UpdatePlan) {
    return this.writes.runOn(tenantId, actor, ['rate-limit', rateLimitId], async (write) => {
      const stored = await this.read(tenantId, rateLimitId, write.db);
      const { description = stored.description } = patch;
      const plan = { rateLimitId, description, rules: resolveRules(patch, rulesOf(stored)) };
      return withWarnings(write, showPlan((await this.save(write, [plan]))[0]!));
    });
  }

  delete(tenantId: string, actor: Actor, rateLimitId: string) {
    return this.writes.runOn(tenantId, actor, ['rate-limit', rateLimitId], async (write) => {
      await this.remove(write, [await this.read(tenantId, rateLimitId, write.db)]);
      return { rateLimitId, message: 'The plan was deleted.' };
    });
  }

  /** Creates or replaces any number of plans, whose rules have passed `rulesSchema`. */
  async save(write: Write, plans: PlanDefinition[]): Promise<Plan[]> {
    const wanted = plans.map(({ rateLimitId, description = null, rules }) => ({ rateLimitId, description, rules }));
    const ids = plans.map((plan) => plan.rateLimitId);
    const existing = await findPlans(write.db, write.tenantId, ids);
    const saved = await saveRows(write, PLANS, existing, wanted);
    const unchanged = new Set(existing);
    await publishUpstreamPlans(
      write,
      saved.filter((plan) => !unchanged.has(plan)).map((plan) => plan.rateLimitId),
    );
    return saved;
  }

  /** Deletes any number of plans. One that is in use is a 409. */
  async remove(write: Write, plans: Plan[]): Promise<void> {
    const { db, tenantId } = write;
    const ids = plans.map((plan) => plan.rateLimitId);
    const { defaultRateLimitId } = await readSettings(db, tenantId);
    if (defaultRateLimitId && ids.includes(defaultRateLimitId)) {
      const advice = 'change settings.defaultRateLimitId first';
      throw new ConflictException(`The plan "${defaultRateLimitId}" is in use as the tenant's default: ${advice}.`);
    }
    for (const chunk of chunksOf(ids)) {
      const query = { where: { tenantId, rateLimitId: { in: chunk } }, select: { rateLimitId: true } };
      const issuer = await db.issuer.findFirst({ where: query.where });
      const upstream = await db.upstream.findFirst({ ...query, select: { rateLimitId: true, upstreamId: true } });
      if (issuer ?? upstream) {
        const holder = issuer ? `issuer "${issuer.issuerId}"` : `upstream "${upstream!.upstreamId}"`;
        throw new ConflictException(
          `The plan "${(issuer ?? upstream)!.rateLimitId}" is in use by the ${holder}: unbind it first.`,
        );
      }
      const awaited = await findAwaited(db, tenantId, chunk);
      if (awaited) {
        const holder = `${awaited.noun} "${awaited.id}"`;
        throw new ConflictException(
          `The plan "${awaited.rateLimitId}" is the nextPlan of the ${holder}: change that first.`,
        );
      }
      const user = (await db.apiKey.findFirst(query)) ?? (await db.customer.findFirst(query));
      if (!user) continue;
      const where = { tenantId, ...user };
      const [keys, customers] = [await db.apiKey.count({ where }), await db.customer.count({ where })];
      const users = `${counted(keys, 'key')} and ${counted(customers, 'customer')}`;
      throw new ConflictException(`The plan "${user.rateLimitId}" is in use by ${users}: unbind them first.`);
    }
    await deleteRows(write, PLANS, plans);
  }
}
