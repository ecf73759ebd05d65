import { LRUCache } from 'lru-cache';
import { inSlices, pace } from '#libs/pacing';
import {
  declare,
  type DeclaredEndpoint,
  type Endpoint,
  MAX_ENDPOINTS_TRIED,
  mounting,
  Router,
  unitsOfOperations,
  type Upstream,
} from '#libs/policy';
import type { Queries } from '../../platform/database/database.js';
import { Prisma } from '../../platform/database/generated/client.js';

/** Routers can be large, and a console asks every few seconds. They are kept by what they were made from. */
const routers = new LRUCache<string, Router>({
  maxSize: 100_000,
  sizeCalculation: ({ endpoints, mounts }) =>
    mounts.reduce((size, { upstream }) => size + 1 + (upstream.operations?.length ?? 0), endpoints.length + 1),
  ttl: 60_000,
  ttlAutopurge: true,
});

/** The tenant's routes, as its gateways have them. It must not be changed. */
export async function loadRouter(db: Queries, tenantId: string): Promise<Router> {
  const [{ edition }] = await db.$queryRaw<[{ edition: string }]>`
    SELECT ${tenantId} || coalesce(encode(sha256(convert_to(string_agg("upstreamId" || ' ' || xmin, ' ' ORDER BY "upstreamId"), 'UTF8')), 'hex'), '') AS edition
    FROM "Upstream" WHERE "tenantId" = ${tenantId}`;
  const known = routers.get(edition);
  if (known) return known;
  // As text, so that each is parsed in a turn of its own.
  const rows = await db.$queryRaw<(Omit<Upstream, 'endpoints' | 'operations'> & { lists: string })[]>`
    SELECT "upstreamId", url, "pathPrefix", "stripPrefix", "encodedSlashes", currency, protocol, undeclared,
      json_build_object('endpoints', endpoints, 'operations', operations)::text AS lists,
      "rateLimitId", generation, (extract(epoch FROM "createdAt") * 1000)::float8 AS anchor FROM "Upstream"
    WHERE "tenantId" = ${tenantId} ORDER BY "upstreamId"`;
  const router = new Router();
  for (const { lists, ...upstream } of rows) {
    await pace();
    router.add(await inSlices(mounting({ ...upstream, ...(JSON.parse(lists) as Partial<Upstream>) })));
  }
  routers.set(edition, router);
  return router;
}

async function loadEndpoints(db: Queries, tenantId: string, condition: Prisma.Sql): Promise<DeclaredEndpoint[]> {
  const rows = await db.$queryRaw<(Pick<Upstream, 'pathPrefix' | 'currency'> & { endpoint: Endpoint })[]>`
    SELECT "pathPrefix", currency, endpoint FROM "Upstream", jsonb_array_elements(endpoints::jsonb) endpoint
    WHERE "tenantId" = ${tenantId} AND ${condition}
    ORDER BY endpoint->'cost' DESC, "upstreamId" LIMIT ${MAX_ENDPOINTS_TRIED}`;
  return rows.map((row) => declare(row.endpoint, row));
}

/** Those that cost more than 1, the dearest first. */
export const loadDearEndpoints = (db: Queries, tenantId: string) =>
  loadEndpoints(db, tenantId, Prisma.sql`(endpoint->'cost')::numeric > 1`);

export const loadMeteredEndpoints = (db: Queries, tenantId: string) =>
  loadEndpoints(db, tenantId, Prisma.sql`coalesce(endpoint->'meters', endpoint->'price') IS NOT NULL`);

/** Undefined if no upstream has a protocol or operations. */
export async function loadOperationUnits(db: Queries, tenantId: string): Promise<string[] | undefined> {
  const rows = await db.$queryRaw<(Pick<Upstream, 'protocol' | 'currency'> & { hasPrices: boolean })[]>`
    SELECT DISTINCT protocol, currency,
      coalesce(operations::jsonb @? '$[*] ? (exists(@.price) || exists(@.inputPrice))', false) AS "hasPrices"
    FROM "Upstream" WHERE "tenantId" = ${tenantId} AND (protocol IS NOT NULL OR operations IS NOT NULL)`;
  return rows.length > 0 ? rows.flatMap((row) => unitsOfOperations(row, row.hasPrices)) : undefined;
}
