import { inSlices, pace } from '#libs/pacing';
import { type CompiledPlan, compilingPlan, type Rule } from '#libs/policy';
import { findInChunks } from '../../platform/database/chunks.js';
import type { Queries } from '../../platform/database/database.js';
import type { Plan } from '../../platform/database/generated/client.js';

export const findPlans = (db: Queries, tenantId: string, ids: Iterable<string>) =>
  findInChunks(ids, (chunk) => db.plan.findMany({ where: { tenantId, rateLimitId: { in: chunk } } }));

/** In slices, since a plan can have 100,000 patterns. */
export async function compileStored(plans: (Pick<Plan, 'rateLimitId'> & { rules: unknown; lastUpdated?: Date })[]) {
  const compiled = new Map<string, CompiledPlan>();
  for (const { rateLimitId, rules, lastUpdated } of plans) {
    await pace();
    compiled.set(rateLimitId, await inSlices(compilingPlan(rateLimitId, rules as Rule[], lastUpdated?.getTime())));
  }
  return compiled;
}
