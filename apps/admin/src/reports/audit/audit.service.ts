import { Injectable } from '@nestjs/common';
import { z } from 'zod';
import { DEFAULT_TENANT } from '#libs/policy';
import type { Actor } from '../../platform/auth/access.js';
import { Database } from '../../platform/database/database.js';
import type { Prisma } from '../../platform/database/generated/client.js';
import { escapeLike, readCursor, rowsToFetch, searchIn } from '../../platform/http/paging.js';
import { sizedPage } from '../../platform/http/sized-page.js';
import { type AuditQuery, showAuditEntry } from './audit.schemas.js';

const positionSchema = z.string().regex(/^\d{1,18}$/);

/** All by which an entry is shown: the resource's id and name, and who changed it from where. */
function anyShownText(q: string): Prisma.AuditEntryWhereInput[] {
  const inName = { path: ['name'], string_contains: escapeLike(q), mode: 'insensitive' as const };
  const { OR: inColumns = [] } = searchIn(q, 'resourceId', 'actorName', 'actorPerson', 'actorTokenId', 'actorAddress');
  return [
    ...inColumns,
    { before: inName },
    { after: inName },
    ...(q.toLowerCase() === 'root' ? [{ actorRole: 'root' }] : []),
  ];
}

function madeBy(actor: string | undefined): Prisma.AuditEntryWhereInput {
  if (actor === undefined) return {};
  return actor === 'root' ? { actorRole: 'root' } : { OR: [{ actorTokenId: actor }, { actorPerson: actor }] };
}

@Injectable()
export class AuditService {
  constructor(private readonly database: Database) {}

  async list(tenantId: string, caller: Actor, query: AuditQuery) {
    const { resourceType, resourceId, action, actor, from, to } = query;
    const position = readCursor(query.cursor, positionSchema);
    const seesDeletedTenants = caller.role === 'root' && tenantId === DEFAULT_TENANT;
    const found = await this.database.auditEntry.findMany({
      select: { id: true },
      where: {
        AND: [seesDeletedTenants ? { OR: [{ tenantId }, { tenantId: null }] } : { tenantId }, madeBy(actor)],
        id: { lt: position === undefined ? undefined : BigInt(position) },
        resourceType,
        resourceId,
        action,
        createdAt: { gte: from && new Date(from), lt: to && new Date(to) },
        ...(query.q !== undefined && { OR: anyShownText(query.q) }),
      },
      orderBy: { id: 'desc' },
      take: rowsToFetch(query),
    });
    const sized = { table: 'AuditEntry', idColumn: 'id', largeColumns: ['before', 'after'] } as const;
    const { ids, rest } = await sizedPage(
      this.database,
      sized,
      found.map((row) => row.id),
      query,
    );
    const rows = await this.database.auditEntry.findMany({ where: { id: { in: ids } }, orderBy: { id: 'desc' } });
    return { auditEntries: rows.map(showAuditEntry), ...rest };
  }
}
