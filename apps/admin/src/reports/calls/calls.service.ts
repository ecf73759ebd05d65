import { Injectable } from '@nestjs/common';
import { z } from 'zod';
import type { Queries } from '../../platform/database/database.js';
import type { ApiCall, Prisma } from '../../platform/database/generated/client.js';
import { invalidField } from '../../platform/http/errors.js';
import { readCursor, rowsToFetch, searchIn, toPage } from '../../platform/http/paging.js';
import { roundMs } from '../query-fields.js';
import { ReportRunner } from '../report-runner.js';
import type { CallsPage, CallsQuery } from './calls.schemas.js';

/** The time and the id of the last call of a page. */
const positionSchema = z.string().regex(/^\d{1,14} \d{1,18}$/);
const positionOf = ({ at, id }: ApiCall) => `${at.getTime()} ${id}`;

@Injectable()
export class CallsService {
  constructor(private readonly reports: ReportRunner) {}

  /** `within` narrows what the query may find. */
  list(tenantId: string, query: CallsQuery, within: Prisma.ApiCallWhereInput = {}): Promise<CallsPage> {
    const inRange = { tenantId, AND: rangeOf(query) };
    return this.reports.run(tenantId, async (db) => {
      const fetched = await db.apiCall.findMany({
        where: { AND: [inRange, filtersOf(query), within] },
        orderBy: [{ at: 'desc' }, { id: 'desc' }],
        take: rowsToFetch(query),
      });
      const { rows, nextCursor } = toPage(fetched, query, positionOf);
      // Unfiltered on purpose: the calls that were asked for may be among those that a sample left out.
      const covered = { ...inRange, at: nextCursor ? { gte: rows.at(-1)!.at } : undefined };
      const sampled = await db.apiCall.findFirst({
        where: { ...covered, represents: { gt: 1 } },
        orderBy: { at: 'desc' },
      });
      const oldest = await db.apiCall.findFirst({ where: { tenantId }, orderBy: { at: 'asc' } });
      const keyNames = await findKeyNames(db, tenantId, rows);
      return {
        apiCalls: rows.map((row) => showCall(row, keyNames.get(row.consumerApiKeyId) ?? null)),
        nextCursor,
        thinned: sampled !== null,
        historyStartsAt: oldest?.at.toISOString() ?? null,
      };
    });
  }
}

function rangeOf({ from, to, cursor }: CallsQuery): Prisma.ApiCallWhereInput[] {
  if (from && to && Date.parse(from) >= Date.parse(to)) throw invalidField('from', 'must be earlier than to');
  const range = { at: { gte: from && new Date(from), lt: to && new Date(to) } };
  const [time, id] = readCursor(cursor, positionSchema)?.split(' ') ?? [];
  if (!time || !id) return [range];
  const at = new Date(Number(time));
  return [range, { at: { lte: at }, NOT: { at, id: { gte: BigInt(id) } } }];
}

function filtersOf(query: CallsQuery): Prisma.ApiCallWhereInput {
  const { consumerApiKeyId, issuerId, subject, customerId, rateLimitId, endpoint, status, outcome, shadowRefused, q } =
    query;
  const wouldBeRefused = { refused: false, shadowRule: { not: null } };
  return {
    ...{ consumerApiKeyId, issuerId, subject, customerId, rateLimitId, endpoint },
    ...(query.operation && { operation: { in: [query.operation], mode: 'insensitive' } }),
    ...(status && { status: { gte: Number(status.replace(/x/gi, '0')), lte: Number(status.replace(/x/gi, '9')) } }),
    ...(outcome && { refused: outcome === 'refused' }),
    ...(shadowRefused !== undefined && { NOT: shadowRefused ? { NOT: wouldBeRefused } : wouldBeRefused }),
    ...searchIn(q, 'path', 'requestId', 'subject'),
  };
}

async function findKeyNames(db: Queries, tenantId: string, calls: ApiCall[]) {
  const ids = [...new Set(calls.flatMap((call) => call.consumerApiKeyId ?? []))];
  const keys = await db.apiKey.findMany({
    where: { tenantId, consumerApiKeyId: { in: ids } },
    select: { consumerApiKeyId: true, name: true },
  });
  const deleted = await db.formerSecret.findMany({
    where: { tenantId, consumerApiKeyId: { in: ids }, reason: 'deleted-key' },
    select: { consumerApiKeyId: true, keyName: true },
  });
  return new Map<string | null, string | null>([
    ...deleted.map((key) => [key.consumerApiKeyId, key.keyName] as const),
    ...keys.map((key) => [key.consumerApiKeyId, key.name] as const),
  ]);
}

function showCall(call: ApiCall, keyName: string | null): CallsPage['apiCalls'][number] {
  return {
    apiCallId: String(call.id),
    time: call.at.toISOString(),
    requestId: call.requestId,
    consumerApiKeyId: call.consumerApiKeyId,
    keyName,
    issuerId: call.issuerId,
    subject: call.subject,
    customerId: call.customerId,
    rateLimitId: call.rateLimitId,
    method: call.method,
    path: call.path,
    endpoint: call.endpoint,
    operation: call.operation,
    status: call.status,
    outcome: call.refused ? 'refused' : 'admitted',
    rule: call.rule,
    shadowRule: call.shadowRule,
    reason: call.reason,
    cost: call.cost,
    responseTimeMs: roundMs(call.durationMs),
    represents: call.represents,
  };
}
