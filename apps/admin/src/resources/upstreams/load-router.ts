import { type DeclaredEndpoint, declaredEndpoints, type Endpoint, MAX_ENDPOINTS_TRIED, Router } from '#libs/policy';
import type { Queries } from '../../platform/database/database.js';
import { showUpstream } from './upstreams.schemas.js';

/** The tenant's routes, as its gateways have them. */
export async function loadRouter(db: Queries, tenantId: string): Promise<Router> {
  const upstreams = await db.upstream.findMany({ where: { tenantId }, orderBy: { upstreamId: 'asc' } });
  return new Router(upstreams.map(showUpstream));
}

/** Those that cost more than 1, the dearest first. */
export async function loadDearEndpoints(db: Queries, tenantId: string): Promise<DeclaredEndpoint[]> {
  const rows = await db.$queryRaw<{ pathPrefix: string; endpoint: Endpoint }[]>`
    SELECT "pathPrefix", endpoint FROM "Upstream", jsonb_array_elements(endpoints::jsonb) endpoint
    WHERE "tenantId" = ${tenantId} AND (endpoint->'cost')::numeric > 1
    ORDER BY endpoint->'cost' DESC, "upstreamId" LIMIT ${MAX_ENDPOINTS_TRIED}`;
  return rows.flatMap(({ pathPrefix, endpoint }) => declaredEndpoints({ pathPrefix, endpoints: [endpoint] }));
}
