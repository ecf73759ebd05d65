import { Inject, Injectable, type OnModuleDestroy } from '@nestjs/common';
import { Fallbacks } from '#libs/logging';
import { DAY, MINUTE } from '#libs/policy';
import type { Settings } from '#libs/settings';
import { Database, endIfAbandoned } from '../../platform/database/database.js';
import { Prisma } from '../../platform/database/generated/client.js';
import { SETTINGS } from '../../platform/tokens.js';
import { keptSince, sqlTime } from '../spans.js';
import { ADD_TO_EXISTING } from './count-rows.js';
import { RepeatingJob } from '../../platform/repeating-job.js';

const RETENTION_LOCK = 0x6b656570;
const ROWS_A_STEP = 10_000;

/** Which rows to remove, and a statement that reads them as `removed` and keeps what it wants of them. */
interface Clearance {
  table: 'UsageCount' | 'ApiCall';
  /** May refer to the tenant's row as `tenant`. */
  condition: Prisma.Sql;
  keep?: Prisma.Sql;
}

const countsBefore = (time: number, ...spans: string[]) => ({
  table: 'UsageCount' as const,
  condition: Prisma.sql`"byKey" IN (true, false) AND span = ANY(${spans}::"UsageSpan"[]) AND "startsAt" < ${sqlTime(time)}`,
});

const mergeInto = (span: 'hour' | 'day') => Prisma.sql`
  INSERT INTO "UsageCount" ("tenantId", "byKey", "startsAt", "consumerApiKeyId", "customerId", "rateLimitId", endpoint,
    rule, span, admitted, refused, "shadowRefused", failed, cost, "totalMs", "maxMs")
  SELECT "tenantId", "byKey", date_trunc(${span}, "startsAt"), "consumerApiKeyId", "customerId", "rateLimitId", endpoint,
    rule, ${span}::"UsageSpan", sum(admitted), sum(refused), sum("shadowRefused"), sum(failed), sum(cost),
    sum("totalMs"), max("maxMs")
  FROM removed GROUP BY 1, 2, 3, 4, 5, 6, 7, 8
  ${ADD_TO_EXISTING}`;

/** Bounds the usage tables: merges counts as they age, and deletes what is past keeping, in short transactions. */
@Injectable()
export class Retention implements OnModuleDestroy {
  private readonly job: RepeatingJob;

  constructor(
    private readonly database: Database,
    @Inject(SETTINGS) private readonly settings: Settings,
    fallbacks: Fallbacks,
  ) {
    this.job = new RepeatingJob('usage-retention', MINUTE, (stopped) => this.sweep(stopped), fallbacks);
  }

  start(): void {
    this.job.start();
  }

  onModuleDestroy(): Promise<void> {
    return this.job.stop();
  }

  private async sweep(stopped: AbortSignal): Promise<void> {
    const now = Date.now();
    const since = keptSince(this.settings, now);
    const { WEIR_CALL_HISTORY_DAYS: historyDays, WEIR_CALL_HISTORY_MAX: maxCalls } = this.settings;
    const newestSurplusCall = Prisma.sql`
      SELECT at, id FROM "ApiCall" WHERE "tenantId" = tenant."tenantId" ORDER BY at DESC, id DESC OFFSET ${maxCalls} LIMIT 1`;
    const clearances: Clearance[] = [
      { table: 'ApiCall', condition: Prisma.sql`at < ${sqlTime(now - historyDays * DAY)}` },
      { table: 'ApiCall', condition: Prisma.sql`(at, id) <= (${newestSurplusCall})` },
      countsBefore(since.day, 'minute', 'hour', 'day'),
      { ...countsBefore(since.minute, 'minute'), keep: mergeInto('hour') },
      { ...countsBefore(since.hour, 'hour'), keep: mergeInto('day') },
    ];
    for (const clearance of clearances) {
      for (const { tenantId } of await this.tenantsToClear(clearance)) {
        while (!stopped.aborted && (await this.clearSome(tenantId, clearance)) === ROWS_A_STEP);
      }
    }
    // A batch older than this that comes back, from a backup of Redis say, holds only counts that are past keeping.
    await this.database.usageRecorder.deleteMany({ where: { lastHeardAt: { lt: new Date(since.day - DAY) } } });
  }

  private tenantsToClear(clearance: Clearance) {
    return this.database.$queryRaw<{ tenantId: string }[]>`
      SELECT "tenantId" FROM "Tenant" AS tenant, LATERAL (${rowsOf(clearance)} LIMIT 1) AS due`;
  }

  /** Resolves to how many rows went: none when another process is at it, or the tenant is being deleted. */
  private clearSome(tenantId: string, clearance: Clearance): Promise<number> {
    const { table, keep = Prisma.sql`SELECT` } = clearance;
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
              LATERAL (${rowsOf(clearance)} LIMIT ${ROWS_A_STEP} FOR UPDATE SKIP LOCKED) AS due
          )) RETURNING *
        ), kept AS (${keep})
        SELECT count(*)::int FROM removed`;
      return count;
    });
  }
}

const rowsOf = ({ table, condition }: Clearance) =>
  Prisma.sql`SELECT ctid FROM ${Prisma.raw(`"${table}"`)} WHERE "tenantId" = tenant."tenantId" AND ${condition}`;
