import { KEY_PREFIX, type RedisGuard } from '#libs/redis';

/** What one gateway process knows of a target that it checks, or whose calls fail. */
export interface TargetReport {
  upstreamId: string;
  origin: string;
  /** Left out while it is up. */
  down?: { cause: string; since: number };
}

export const REPORT_LIFE_MS = 60_000;
const MAX_KEYS_PER_READ = 1000;

const keyOf = (tenantId: string, gatewayId: string) => `${KEY_PREFIX}{health/${tenantId}}:${gatewayId}`;

export function writeHealthReport(guard: RedisGuard, tenantId: string, gatewayId: string, json: string) {
  const key = keyOf(tenantId, gatewayId);
  return guard.run(key, () => guard.redis.set(key, json, 'PX', REPORT_LIFE_MS));
}

/** What all of these gateways say of a tenant's targets. */
export async function readHealthReports(guard: RedisGuard, tenantId: string, gatewayIds: string[]) {
  const keys = gatewayIds.map((gatewayId) => keyOf(tenantId, gatewayId));
  const reports: TargetReport[][] = [];
  while (keys.length > 0) {
    const some = keys.splice(0, MAX_KEYS_PER_READ);
    for (const json of await guard.run(some[0]!, () => guard.redis.mget(some)))
      if (json) reports.push(JSON.parse(json) as TargetReport[]);
  }
  return reports.flat();
}
