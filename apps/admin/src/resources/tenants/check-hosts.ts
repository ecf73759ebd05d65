import { ForbiddenException } from '@nestjs/common';
import { isAllowedHost } from '#libs/policy';
import type { Write } from '../../platform/writes/write.js';

/** A place that a write would have Weir call. */
export interface Destination {
  /** Such as `The url of "shop"`. */
  name: string;
  url: string;
}

/** Only the root token may point Weir outside the tenant's `upstreamHosts`. */
export async function checkHosts({ db, tenantId, actor }: Write, destinations: Destination[]): Promise<void> {
  if (actor.role === 'root') return;
  const { upstreamHosts } = await db.tenant.findUniqueOrThrow({ where: { tenantId } });
  const stray = destinations.find(({ url }) => !isAllowedHost(url, upstreamHosts));
  if (!stray) return;
  const fault = `${stray.name} is on ${new URL(stray.url).host}`;
  const allowed = upstreamHosts.join(', ') || 'none yet';
  throw new ForbiddenException(`${fault}, outside the tenant's upstreamHosts (${allowed}), which the root token sets.`);
}
