import { BadRequestException } from '@nestjs/common';
import { entryName } from '#libs/catalog';
import { isSameValue, type Target, targetsOf } from '#libs/policy';
import type { Upstream } from '../../platform/database/generated/client.js';
import type { Write } from '../../platform/writes/write.js';
import { checkHosts, type Destination } from '../tenants/check-hosts.js';

const MAX_CHECKED_TARGETS = 200;

export const storedTargets = ({ url, targets }: Upstream) => targetsOf({ url, targets: targets as Target[] | null });

/** A check may call any path of its host. So a new one needs the host to be allowed, even where root has set the URL. */
function newDestinations(before: Upstream | undefined, after: Upstream): Destination[] {
  const hasNewCheck = after.healthCheck && !isSameValue(before?.healthCheck, after.healthCheck);
  const known = new Set(before ? storedTargets(before).map(({ url }) => url) : []);
  return storedTargets(after).flatMap(({ url }) => {
    if (known.has(url)) return hasNewCheck ? { name: `The health check of "${after.upstreamId}"`, url } : [];
    return { name: `${after.targets ? 'A target' : 'The url'} of "${after.upstreamId}"`, url };
  });
}

async function limitChecks({ db, tenantId }: Write): Promise<void> {
  const [{ count }] = await db.$queryRaw<[{ count: number }]>`
    SELECT coalesce(sum(coalesce(json_array_length(targets), 1)), 0)::int AS count
    FROM "Upstream" WHERE "tenantId" = ${tenantId} AND "healthCheck" IS NOT NULL`;
  if (count <= MAX_CHECKED_TARGETS) return;
  throw new BadRequestException(
    `A tenant may have health checks on at most ${MAX_CHECKED_TARGETS} targets, and this would make ${count}.`,
  );
}

/** Call it once the rows are saved. A refusal rolls the write back. */
export async function checkTargets(write: Write, stored: Map<string, Upstream>, saved: Upstream[]): Promise<void> {
  const changed = saved.filter((row) => row !== stored.get(row.upstreamId));
  await checkHosts(
    write,
    changed.flatMap((row) => newDestinations(stored.get(row.upstreamId), row)),
  );
  if (!changed.some((row) => row.healthCheck ?? stored.get(row.upstreamId)?.healthCheck)) return;
  await limitChecks(write);
  write.publish(entryName.watch());
}
