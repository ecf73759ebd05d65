import { Injectable } from '@nestjs/common';
import { hiddenUnits, isHiddenRoute, type Router } from '#libs/policy';
import { Database, type Queries } from '../../platform/database/database.js';
import { Prisma } from '../../platform/database/generated/client.js';
import { ReportRunner } from '../../reports/report-runner.js';
import { sqlTime } from '../../reports/spans.js';
import { ENDPOINT_SQL, type ReportPlan } from '../../reports/usage/report-sql.js';
import type { Measures } from '../../reports/usage/usage.schemas.js';
import { readHead, readRows, UsageService } from '../../reports/usage/usage.service.js';
import { loadRouter } from '../../resources/upstreams/load-router.js';
import { askerOf, type Consumer } from './consumer.guard.js';
import type { OwnUsageQuery } from './self-service.schemas.js';

const MAX_ROWS = 10_000;
const { sql } = Prisma;

/** A key's rows, also from before it joined its customer. A customer that took the id of a deleted one gets none of that one's. */
function ownRows({ tenantId, consumerApiKeyId, customer }: Consumer): Prisma.Sql {
  const ofKey = sql`"consumerApiKeyId" = ${consumerApiKeyId}`;
  if (!customer) return ofKey;
  return sql`(${ofKey} OR "customerId" = ${customer.customerId} AND (
    "startsAt" >= ${sqlTime(customer.createdAt.getTime())} OR "consumerApiKeyId" IN (
      SELECT "consumerApiKeyId" FROM "ApiKey" WHERE "tenantId" = ${tenantId} AND "customerId" = ${customer.customerId})))`;
}

async function hiddenLabels(db: Queries, { tenantId, from, to }: ReportPlan, own: Prisma.Sql, router: Router) {
  if (!router.hasHidden) return [];
  const called = await db.$queryRaw<{ endpoint: string }[]>`
    SELECT DISTINCT ${ENDPOINT_SQL} AS endpoint FROM "UsageCount"
    WHERE "tenantId" = ${tenantId} AND ${own} AND "startsAt" >= ${sqlTime(from)} AND "startsAt" < ${sqlTime(to)} AND ${ENDPOINT_SQL} <> ''`;
  return called.map(({ endpoint }) => endpoint).filter((label) => isHiddenRoute(label, router));
}

/** The tables as a consumer may know them. Filters apply to these, so they cannot be used to guess at what is left out. */
function sourcesFor(own: Prisma.Sql, hidden: string[], units: string[]): ReportPlan['sources'] {
  const isShown = sql`${ENDPOINT_SQL} <> ALL(${hidden}::text[])`;
  const labels = sql`"tenantId", span, "startsAt", "consumerApiKeyId", CASE WHEN ${isShown} THEN endpoint ELSE '' END AS endpoint`;
  return {
    // The rule of admitted calls is a shadow rule.
    counts: sql`(
      SELECT ${labels}, CASE WHEN refused > 0 AND ${isShown} THEN rule ELSE '' END AS rule, "byKey",
        admitted, refused, 0 AS "shadowRefused", failed, cost, unbilled, "totalMs", "maxMs"
      FROM "UsageCount" WHERE ${own}) AS own`,
    units: sql`(SELECT ${labels}, '' AS rule, "byKey", unit, amount, estimated, overage FROM "UsageUnit" WHERE ${own} AND unit <> ALL(${units}::text[])) AS own`,
  };
}

const withoutShadow = <Row extends Measures>({ shadowRefused: _internal, ...shown }: Row) => shown;

@Injectable()
export class OwnUsageService {
  constructor(
    private readonly database: Database,
    private readonly reports: ReportRunner,
    private readonly usage: UsageService,
  ) {}

  async read(consumer: Consumer, query: OwnUsageQuery) {
    const { tenantId } = consumer;
    const asked = this.usage.plan(tenantId, query);
    const router = await loadRouter(this.database, tenantId);
    const own = ownRows(consumer);
    return this.reports.run(tenantId, async (db) => {
      const plan = {
        ...asked,
        sources: sourcesFor(own, await hiddenLabels(db, asked, own, router), hiddenUnits(router)),
      };
      const head = await readHead(db, plan);
      const usage = [];
      for await (const rows of readRows(db, plan, MAX_ROWS)) usage.push(...rows.map(withoutShadow));
      return { ...askerOf(consumer), ...head, totals: withoutShadow(head.totals), usage };
    });
  }
}
