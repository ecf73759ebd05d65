import { entryName } from '#libs/catalog';
import { findInChunks } from '../../platform/database/chunks.js';
import type { Write } from '../../platform/writes/write.js';
import type { Party } from './party.js';

// Deleting counters is not enough to be rid of them: a Redis that is restored or failed over brings them back, and a
// deletion finds only those of the plan in force. So a fresh start also gives them new names.

export const generationOf = ({ now }: Write) => now.getTime().toString(36);

export async function startGeneration(write: Write, { key, customer }: Party): Promise<void> {
  const { db, tenantId } = write;
  const data = { generation: generationOf(write) };
  if (key) {
    const where = { tenantId, consumerApiKeyId: key.consumerApiKeyId };
    await db.apiKey.updateMany({ where, data });
    for (const { secretHash } of await db.keySecret.findMany({ where })) write.publish(entryName.key(secretHash));
  } else {
    await db.customer.updateMany({ where: { tenantId, customerId: customer!.customerId }, data });
    write.publish(entryName.customer(tenantId, customer!.customerId));
  }
}

/** By customer id, for those of the new customers whose id may have been another's. */
export async function firstGenerations(write: Write, customerIds: string[]): Promise<Map<string, string>> {
  const { db, tenantId } = write;
  const inheritors = (ids: string[]) => new Map(ids.map((id) => [id, generationOf(write)]));
  if (customerIds.length === 0) return inheritors([]);
  // The log of a deleted tenant went with it.
  if (await db.auditEntry.count({ where: { tenantId: null, resourceId: tenantId } })) return inheritors(customerIds);
  const deletions = await findInChunks(customerIds, (ids) =>
    db.auditEntry.findMany({
      where: { tenantId, resourceType: 'customer', action: 'delete', resourceId: { in: ids } },
      select: { resourceId: true },
    }),
  );
  return inheritors(deletions.map((deletion) => deletion.resourceId));
}
