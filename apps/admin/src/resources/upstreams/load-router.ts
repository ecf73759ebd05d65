import { Router } from '#libs/policy';
import type { Queries } from '../../platform/database/database.js';
import { showUpstream } from './upstreams.schemas.js';

/** The tenant's routes, as its gateways have them. */
export async function loadRouter(db: Queries, tenantId: string): Promise<Router> {
  const upstreams = await db.upstream.findMany({ where: { tenantId }, orderBy: { upstreamId: 'asc' } });
  return new Router(upstreams.map(showUpstream));
}
