import type { Change, Write } from './write.js';

const ENTRIES_PER_RESOURCE = 20;

type Snapshot = Record<string, unknown> | null;

export interface EarlierEntry extends Pick<Change, 'action'> {
  before: Snapshot;
  after: Snapshot;
  createdAt: Date;
  via: string | null;
  /** The name of whoever made it. */
  author: string;
}

/** For each change, the latest entries that the audit log has of the same resource, newest first. */
export async function earlierEntries({ db, tenantId }: Write, changes: Change[]): Promise<Map<Change, EarlierEntry[]>> {
  const found = new Map(changes.map((change) => [change, [] as EarlierEntry[]]));
  if (changes.length === 0) return found;
  const [types, ids] = [changes.map((change) => change.resourceType), changes.map((change) => change.resourceId)];
  const rows = await db.$queryRaw<(EarlierEntry & { position: number })[]>`
    SELECT position::int, action, before, after, "createdAt", via, coalesce("actorName", "actorTokenId", "actorRole") AS author
    FROM unnest(${types}::text[], ${ids}::text[]) WITH ORDINALITY AS wanted(type, name, position), LATERAL (
      SELECT * FROM "AuditEntry"
      WHERE "tenantId" = ${tenantId} AND "resourceId" = name AND "resourceType" = type AND action NOT IN ('reset', 'grant', 'revoke')
      ORDER BY id DESC LIMIT ${ENTRIES_PER_RESOURCE}) entry
    ORDER BY position, id DESC`;
  for (const row of rows) found.get(changes[row.position - 1]!)!.push(row);
  return found;
}
