import { chunksOf } from '../database/chunks.js';
import type { Write } from './write.js';

export async function storeAuditEntries({ db, tenantId, actor, now, changes }: Write): Promise<void> {
  const entries = changes.map(({ before, after, ...change }) => ({
    ...change,
    tenantId: change.resourceType === 'tenant' && change.action === 'delete' ? null : tenantId,
    createdAt: now,
    actorRole: actor.role,
    actorTokenId: actor.adminTokenId,
    actorName: actor.name,
    actorAddress: actor.address,
    before: before ?? undefined,
    after: after ?? undefined,
  }));
  for (const data of chunksOf(entries, 1000)) await db.auditEntry.createMany({ data });
}
