import type { Endpoint, Rule, Written } from '#libs/policy';
import type { Change, Write } from '../platform/writes/write.js';

export type Reviewed = [change: Change, written: Written];
type Routes = (Written & { kind: 'routes' })['routes'];

/** Every route pattern of a plan, an upstream or a key, in lists that are each quick to check. */
function routesOf({ resourceType, after }: Change): Routes[] {
  const listed = (path: string, routes: string[] | null = []): Routes =>
    (routes ?? []).map((route, at) => [`${path}.${at}`, route]);
  const shown = after as { rules: Rule[]; endpoints: Endpoint[]; allowedEndpoints: string[] | null };
  if (resourceType === 'rate-limit')
    return shown.rules.map((rule, at) => listed(`rules.${at}.endpoints`, rule.endpoints));
  if (resourceType === 'upstream') return [shown.endpoints.map(({ route }, at) => [`endpoints.${at}.route`, route])];
  return [listed('allowedEndpoints', shown.allowedEndpoints)];
}

export function* reviewRoutes(changes: Change[]): Generator<Reviewed> {
  for (const change of changes) for (const routes of routesOf(change)) yield [change, { kind: 'routes', routes }];
}

/** New plans whose id another has in other letter case. */
export async function* reviewNamesakes({ db, tenantId }: Write, changes: Change[]): AsyncGenerator<Reviewed> {
  const created = new Map(changes.filter(({ before }) => !before).map((change) => [change.resourceId, change]));
  if (created.size === 0) return;
  const groups = await db.$queryRaw<{ ids: string[] }[]>`
    SELECT array_agg("rateLimitId" ORDER BY "createdAt", "rateLimitId") AS ids FROM "Plan"
    WHERE "tenantId" = ${tenantId} AND lower("rateLimitId") IN (SELECT lower(unnest(${[...created.keys()]}::text[])))
    GROUP BY lower("rateLimitId") HAVING count(*) > 1`;
  for (const {
    ids: [first, ...others],
  } of groups) {
    for (const id of others) if (created.has(id)) yield [created.get(id)!, { kind: 'namesake', rateLimitId: first! }];
  }
}
