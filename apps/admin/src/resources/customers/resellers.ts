import { missingCustomer } from '../missing.js';
import type { Write } from '../../platform/writes/write.js';

interface Link {
  customerId: string;
  parentId: string | null;
}

async function readAncestors({ db, tenantId }: Write, links: Link[]): Promise<Link[]> {
  const parentIds = links.flatMap((link) => link.parentId ?? []);
  if (parentIds.length === 0) return [];
  return db.$queryRaw<Link[]>`
    WITH RECURSIVE line AS (
      SELECT "customerId", "parentId" FROM "Customer" WHERE "tenantId" = ${tenantId} AND "customerId" = ANY(${parentIds})
      UNION
      SELECT parent."customerId", parent."parentId" FROM line
      JOIN "Customer" parent ON parent."tenantId" = ${tenantId} AND parent."customerId" = line."parentId"
    ) SELECT * FROM line`;
}

/** What would be wrong with each customer's `parentId` if all the links were stored, by customer id. */
export async function findResellerFaults(write: Write, links: Link[]): Promise<Map<string, string>> {
  const all = [...(await readAncestors(write, links)), ...links];
  const parents = new Map(all.map((link) => [link.customerId, link.parentId]));
  const faults = new Map<string, string>();
  const visited = new Set<string>();
  for (const { customerId, parentId } of links) {
    if (parentId && !parents.has(parentId)) faults.set(customerId, missingCustomer(parentId));
    const line: string[] = [];
    let next: string | null | undefined = customerId;
    for (; next && !visited.has(next); next = parents.get(next)) {
      visited.add(next);
      line.push(next);
    }
    const cycle = next && line.includes(next) ? line.slice(line.indexOf(next)) : [];
    for (const member of cycle) faults.set(member, `would form a cycle: "${member}" would be its own reseller`);
  }
  return faults;
}
