import { findInChunks } from '../../platform/database/chunks.js';
import type { Queries } from '../../platform/database/database.js';

export const findPlans = (db: Queries, tenantId: string, ids: Iterable<string>) =>
  findInChunks(ids, (chunk) => db.plan.findMany({ where: { tenantId, rateLimitId: { in: chunk } } }));
