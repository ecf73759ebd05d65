import { chunksOf } from '../database/chunks.js';
import { abridge } from './abridge.js';
import type { Write } from './write.js';

export async function storeAuditEntries({ db, tenantId, actor, now, changes }: Write): Promise<void> {
  for (const some of chunksOf(changes, 1000)) {
    const entries = some.map((change) => ({
      ...change,
      ...abridge(change),
      tenantId: change.resourceType === 'tenant' && change.action === 'delete' ? null : tenantId,
    }));
    await db.$executeRaw`
      INSERT INTO "AuditEntry" ("createdAt", "actorRole", "actorTokenId", "actorName", "actorPerson", "actorAddress", via,
        "tenantId", action, "resourceType", "resourceId", before, after, abridged)
      SELECT ${now.toISOString()}::timestamp, ${actor.role}, ${actor.adminTokenId}, ${actor.name}, ${actor.person ?? null}, ${actor.address}, ${actor.via ?? null},
        "tenantId", action, "resourceType", "resourceId", before, after, abridged
      FROM json_populate_recordset(NULL::"AuditEntry", ${JSON.stringify(entries)}::json)`;
  }
}
