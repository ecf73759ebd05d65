import { formatCount, spellAmount, spellTime } from '#libs/policy';
import type { Queries } from '../../platform/database/database.js';
import type { BillingRow } from '../../reports/billing/billing.schemas.js';
import { enqueueDeliveries, roomFor, toDelivery, type WebhookEvent } from '../webhooks/queue.js';

const TYPE = 'billing.closed';
const PERIODS_PER_ROUND = 500;

export interface BillingListener {
  tenantId: string;
  webhookId: string;
}

/** The webhooks whose tenants have stored periods since they were last given any. */
export const listenersBehind = (db: Queries) => db.$queryRaw<BillingListener[]>`
  SELECT "tenantId", "webhookId" FROM "Webhook" AS webhook LEFT JOIN "BillingCursor" USING ("tenantId", "webhookId")
  WHERE (SELECT max(id) FROM "BillingPeriod" WHERE "tenantId" = webhook."tenantId") > coalesce("lastId", 0)`;

function eventOf(tenantId: string, row: BillingRow, at: Date): WebhookEvent {
  const [from, to] = [row.from, row.to].map((time) => spellTime(Date.parse(time)));
  const figures = [
    `${formatCount(row.billable)} billable`,
    ...Object.entries(row.units).map(([unit, amount]) => `${formatCount(amount)} ${unit}`),
    ...Object.entries(row.overageByUnit).map(([unit, amount]) => `${unit} overage ${formatCount(amount)}`),
    ...Object.entries(row.paidFromCredits).map(([unit, amount]) => `${spellAmount(amount, unit)} paid from credits`),
  ];
  const text = `The billing period of ${row.customerName || row.customerId} from ${from} to ${to} is complete: ${figures.join(', ')}.`;
  return { type: TYPE, at, data: { tenantId, ...row }, text };
}

/**
 * Gives a webhook its next periods. Many periods close at once, so they wait here for room
 * in its queue and none is dropped. One that does not listen passes them by. Call it under the announcer's lock.
 */
export async function announcePeriods(db: Queries, listener: BillingListener): Promise<void> {
  const { tenantId, webhookId } = listener;
  const [webhook] = await db.$queryRaw<{ listens: boolean; createdAt: Date; lastId: bigint }[]>`
    SELECT enabled AND (events = '{}' OR ${TYPE} = ANY(events)) AS listens, webhook."createdAt", coalesce("lastId", 0) AS "lastId"
    FROM "Webhook" AS webhook JOIN "Tenant" AS tenant USING ("tenantId") LEFT JOIN "BillingCursor" USING ("tenantId", "webhookId")
    WHERE "tenantId" = ${tenantId} AND "webhookId" = ${webhookId} FOR KEY SHARE OF webhook, tenant SKIP LOCKED`;
  const take = webhook?.listens ? Math.min(PERIODS_PER_ROUND, await roomFor(db, listener)) : PERIODS_PER_ROUND;
  if (!webhook || take === 0) return;
  const latest = (await db.billingPeriod.aggregate({ where: { tenantId }, _max: { id: true } }))._max.id ?? 0n;
  const where = { tenantId, id: { gt: webhook.lastId, lte: latest }, closedAt: { gte: webhook.createdAt } };
  const periods = webhook.listens ? await db.billingPeriod.findMany({ where, orderBy: { id: 'asc' }, take }) : [];
  await enqueueDeliveries(
    db,
    periods.map(({ row, closedAt }) => toDelivery(listener, eventOf(tenantId, row as BillingRow, closedAt!))),
  );
  const lastId = periods.length === take ? periods.at(-1)!.id : latest;
  await db.billingCursor.upsert({
    where: { tenantId_webhookId: listener },
    create: { ...listener, lastId },
    update: { lastId },
  });
}
