import { Inject, Injectable } from '@nestjs/common';
import { Fallbacks } from '#libs/logging';
import { Repeater } from '#libs/pacing';
import { DAY, MINUTE } from '#libs/policy';
import type { Settings } from '#libs/settings';
import { ANSWERS_KEPT_MS } from '../../platform/auth/attempt.js';
import { Database, endIfAbandoned } from '../../platform/database/database.js';
import { Prisma } from '../../platform/database/generated/client.js';
import { SETTINGS } from '../../platform/tokens.js';
import { keptSince, sqlTime } from '../spans.js';
import { ADD_TO_EXISTING, ADD_TO_EXISTING_UNITS, LABELS } from './count-rows.js';
import { touchSql } from './last-use.js';
import { forgetOldCalls } from './open-calls.js';

const RETENTION_LOCK = 0x6b656570;
/** A complete period has its own copy. */
const NOTES_KEPT_MS = 400 * DAY;
const ROWS_A_STEP = 20_000;
const HOLDERS_A_STEP = 1000;

type UsageTable = 'UsageCount' | 'UsageUnit';

/** Which rows to remove, and a statement that reads them as `removed` and keeps what it wants of them. */
interface Clearance {
  table: UsageTable | 'ApiCall';
  /** May refer to the tenant's row as `tenant`. */
  condition: Prisma.Sql;
  keep?: Prisma.Sql;
  keepAlso?: Prisma.Sql;
}

const countsBefore = (table: UsageTable, time: number, ...spans: string[]) => ({
  table,
  condition: Prisma.sql`"byKey" IN (true, false) AND
    span = ANY(${spans}::"UsageSpan"[]) AND "startsAt" < ${sqlTime(time)}`,
});

const rowsByStart = (span: 'hour' | 'day') =>
  Prisma.sql`(SELECT *, date_trunc(${span}, "startsAt") AS start FROM removed) AS aged`;

const MERGES = {
  UsageCount: (span: 'hour' | 'day') => Prisma.sql`
    INSERT INTO "UsageCount" ("byKey", "startsAt", ${LABELS}, span, admitted, refused, "shadowRefused", failed, cost, unbilled, "totalMs", "maxMs")
    SELECT "byKey", start, ${LABELS}, ${span}::"UsageSpan", sum(admitted), sum(refused), sum("shadowRefused"), sum(failed),
      sum(cost), sum(unbilled), sum("totalMs"), max("maxMs")
    FROM ${rowsByStart(span)} GROUP BY "byKey", start, ${LABELS}
    ${ADD_TO_EXISTING}`,
  UsageUnit: (span: 'hour' | 'day') => Prisma.sql`
    INSERT INTO "UsageUnit" ("byKey", "startsAt", ${LABELS}, unit, span, amount, estimated, overage)
    SELECT "byKey", start, ${LABELS}, unit, ${span}::"UsageSpan", sum(amount), sum(estimated), sum(overage)
    FROM ${rowsByStart(span)} GROUP BY "byKey", start, ${LABELS}, unit
    ${ADD_TO_EXISTING_UNITS}`,
};

const LAST_USES = touchSql(
  Prisma.sql`SELECT "tenantId", "consumerApiKeyId", max("startsAt") FROM removed GROUP BY 1, 2`,
);

/** Bounds the usage tables: merges counts as they age, and deletes what is past keeping, in short transactions. */
@Injectable()
export class Retention extends Repeater {
  constructor(
    private readonly database: Database,
    @Inject(SETTINGS) private readonly settings: Settings,
    fallbacks: Fallbacks,
  ) {
    super(fallbacks);
    this.repeat('usage-retention', MINUTE, (stopped) => this.sweep(stopped));
  }

  private async sweep(stopped: AbortSignal): Promise<void> {
    const now = Date.now();
    await this.database.keptAnswer.deleteMany({ where: { createdAt: { lt: new Date(now - ANSWERS_KEPT_MS) } } });
    const since = keptSince(this.settings, now);
    const { WEIR_CALL_HISTORY_DAYS: historyDays, WEIR_CALL_HISTORY_MAX: maxCalls } = this.settings;
    const newestSurplusCall = Prisma.sql`
      SELECT at, id FROM "ApiCall" WHERE "tenantId" = tenant."tenantId" ORDER BY at DESC, id DESC OFFSET ${maxCalls} LIMIT 1`;
    const clearances: Clearance[] = [
      { table: 'ApiCall', condition: Prisma.sql`at < ${sqlTime(now - historyDays * DAY)}` },
      { table: 'ApiCall', condition: Prisma.sql`(at, id) <= (${newestSurplusCall})` },
      ...(['UsageCount', 'UsageUnit'] as const).flatMap((table) => [
        countsBefore(table, since.day, 'minute', 'hour', 'day'),
        {
          ...countsBefore(table, since.minute, 'minute'),
          keep: MERGES[table]('hour'),
          keepAlso: table === 'UsageCount' ? LAST_USES : undefined,
        },
        { ...countsBefore(table, since.hour, 'hour'), keep: MERGES[table]('day') },
      ]),
    ];
    for (const clearance of clearances) {
      for (const { tenantId } of await this.tenantsToClear(clearance)) {
        while (!stopped.aborted && (await this.clearSome(tenantId, clearance)) > 0);
      }
    }
    while (!stopped.aborted && (await forgetOldCalls(this.database)) > 0);
    await this.database.billingNote.deleteMany({ where: { to: { lt: new Date(now - NOTES_KEPT_MS) } } });
    // A batch older than this that comes back, from a backup of Redis say, holds only counts that are past keeping.
    await this.database.usageRecorder.deleteMany({ where: { lastHeardAt: { lt: new Date(since.day - DAY) } } });
  }

  private tenantsToClear(clearance: Clearance) {
    return this.database.$queryRaw<{ tenantId: string }[]>`
      SELECT "tenantId" FROM "Tenant" AS tenant, LATERAL (${rowsOf(clearance)} LIMIT 1) AS due`;
  }

  /** Resolves to how many rows went: none when another process is at it, or the tenant is being deleted. */
  private clearSome(tenantId: string, clearance: Clearance): Promise<number> {
    const { table, keep = Prisma.sql`SELECT`, keepAlso = Prisma.sql`SELECT` } = clearance;
    return this.database.$transaction(async (db) => {
      await endIfAbandoned(db);
      const held = await db.$executeRaw`
        SELECT FROM "Tenant" WHERE "tenantId" = ${tenantId} AND pg_try_advisory_xact_lock(${RETENTION_LOCK})
        FOR KEY SHARE SKIP LOCKED`;
      if (!held) return 0;
      const [{ count }] = await db.$queryRaw<[{ count: number }]>`
        WITH removed AS (
          DELETE FROM ${Prisma.raw(`"${table}"`)} WHERE ctid = ANY(ARRAY(
            SELECT due.ctid FROM (SELECT ${tenantId}::text AS "tenantId") AS tenant,
              ${stepOf(clearance)} LIMIT ${ROWS_A_STEP}
          )) RETURNING *
        ), kept AS (${keep}), also AS (${keepAlso})
        SELECT count(*)::int FROM removed`;
      return count;
    });
  }
}

const rowsOf = ({ table, condition }: Clearance) =>
  Prisma.sql`SELECT ctid FROM ${Prisma.raw(`"${table}"`)} WHERE "tenantId" = tenant."tenantId" AND ${condition}`;

/** Rows that are merged go a key at a time, so that each row that they merge into is written once. */
function stepOf(clearance: Clearance): Prisma.Sql {
  const { table, condition, keep } = clearance;
  if (!keep) return Prisma.sql`LATERAL (${rowsOf(clearance)} FOR UPDATE SKIP LOCKED) AS due`;
  return Prisma.sql`
    LATERAL (
      SELECT "consumerApiKeyId" AS id, min("startsAt") AS first FROM (
        SELECT * FROM ${Prisma.raw(`"${table}"`)} WHERE "tenantId" = tenant."tenantId" AND ${condition}
        ORDER BY "byKey", span, "startsAt" LIMIT ${HOLDERS_A_STEP}) AS oldest
      GROUP BY 1 ORDER BY 1) AS holder,
    LATERAL (${rowsOf(clearance)} AND "consumerApiKeyId" = holder.id AND "startsAt" >= holder.first FOR UPDATE SKIP LOCKED) AS due`;
}
