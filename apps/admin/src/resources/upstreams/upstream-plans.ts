import { BadRequestException } from '@nestjs/common';
import { entryName } from '#libs/catalog';
import type { Write } from '../../platform/writes/write.js';

const MAX_MEBIBYTES = 4;

/** Gateways get the plans of a tenant's upstreams in the tenant's own entry. Call this after saving either. */
export async function publishUpstreamPlans(write: Write, changedPlanIds: string[]): Promise<void> {
  const { db, tenantId } = write;
  if (changedPlanIds.length === 0) return;
  const [{ bytes, isChanged }] = await db.$queryRaw<[{ bytes: number | null; isChanged: boolean | null }]>`
    SELECT sum(octet_length(rules::text))::float8 AS bytes, bool_or("rateLimitId" = ANY(${changedPlanIds})) AS "isChanged"
    FROM "Plan" WHERE "tenantId" = ${tenantId}
      AND "rateLimitId" IN (SELECT "rateLimitId" FROM "Upstream" WHERE "tenantId" = ${tenantId})`;
  if (!isChanged) return;
  if (bytes! > MAX_MEBIBYTES * 2 ** 20)
    throw new BadRequestException(
      `The plans of a tenant's upstreams may have at most ${MAX_MEBIBYTES} MiB of JSON between them.`,
    );
  write.publish(entryName.tenant(tenantId));
}
