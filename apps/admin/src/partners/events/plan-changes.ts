import { Injectable } from '@nestjs/common';
import { entryName } from '#libs/catalog';
import { Fallbacks } from '#libs/logging';
import { Repeater } from '#libs/pacing';
import { Database } from '../../platform/database/database.js';
import { type ApiKey, type Customer, Prisma } from '../../platform/database/generated/client.js';
import { Publisher } from '../../platform/sync/publisher.js';
import type { Write } from '../../platform/writes/write.js';
import { Writes } from '../../platform/writes/writes.js';
import { showCustomer } from '../../resources/customers/customers.schemas.js';
import { showKey } from '../../resources/keys/keys.schemas.js';
import { isDueBy, NEXT_PLAN_AT, nextPlanOf } from '../../resources/quota/next-plans.js';
import { queueEvents, wants, type WebhookEvent } from '../webhooks/queue.js';
import { spellHolder, type Who } from './holder-words.js';

const PAUSE_MS = 1000;
const ROWS_A_STEP = 250;

type Holder = Pick<Customer, 'rateLimitId' | 'nextPlan' | 'lastUpdated'>;

/** A change is dated at its moment, however late it is stored, so that bills and counters agree with what gateways did. */
async function takeDue<Row extends Holder>(
  { db, tenantId, now }: Write,
  name: 'ApiKey' | 'Customer',
  idColumn: keyof Row & string,
) {
  const [table, id] = [Prisma.raw(`"${name}"`), Prisma.raw(`"${idColumn}"`)];
  const rows = await db.$queryRaw<(Row & { newPlan: string | null; changedAt: Date })[]>`
    WITH due AS (SELECT * FROM ${table} WHERE "tenantId" = ${tenantId} AND ${isDueBy(now)} ORDER BY ${NEXT_PLAN_AT} LIMIT ${ROWS_A_STEP})
    UPDATE ${table} AS holder SET "rateLimitId" = due."nextPlan"->>'rateLimitId', "nextPlan" = NULL,
      "lastUpdated" = greatest((due."nextPlan"->>'at')::timestamp, due."lastUpdated" + interval '1 millisecond')
    FROM due WHERE holder."tenantId" = ${tenantId} AND holder.${id} = due.${id}
    RETURNING due.*, holder."rateLimitId" AS "newPlan", holder."lastUpdated" AS "changedAt"`;
  return rows.map(({ newPlan, changedAt, ...before }) => ({
    before,
    after: { ...before, rateLimitId: newPlan, nextPlan: null, lastUpdated: changedAt },
  }));
}

function eventOf(tenantId: string, who: Who, before: Holder): WebhookEvent {
  const { rateLimitId, at } = nextPlanOf(before)!;
  const spell = (id: string | null) => (id ? `the plan "${id}"` : 'no plan of its own');
  return {
    type: 'plan.changed',
    at: new Date(at),
    data: { tenantId, ...who, rateLimitId, previousRateLimitId: before.rateLimitId, at },
    text: `The ${spellHolder(who)} has changed from ${spell(before.rateLimitId)} to ${spell(rateLimitId)}.`,
  };
}

/** Stores each `nextPlan` that has come. Gateways do not wait for this: they change the plan by their own clock. */
@Injectable()
export class PlanChanges extends Repeater {
  constructor(
    private readonly database: Database,
    private readonly writes: Writes,
    private readonly publisher: Publisher,
    fallbacks: Fallbacks,
  ) {
    super(fallbacks);
    writes.overdue = (write) => this.storeSome(write);
    this.repeat('plan-changes', PAUSE_MS, (stopped) => this.storeAll(stopped));
  }

  /** Tenants take turns, a step each. */
  private async storeAll(stopped: AbortSignal): Promise<void> {
    for (let hasMore = true; hasMore && !stopped.aborted;) {
      const isDue = isDueBy(new Date());
      const tenants = await this.database.$queryRaw<{ tenantId: string }[]>`
        SELECT "tenantId" FROM "Tenant" AS tenant, LATERAL (
          (SELECT FROM "Customer" WHERE "tenantId" = tenant."tenantId" AND ${isDue} LIMIT 1) UNION ALL
          (SELECT FROM "ApiKey" WHERE "tenantId" = tenant."tenantId" AND ${isDue} LIMIT 1) LIMIT 1) AS due`;
      for (const { tenantId } of tenants) await this.writes.catchUp(tenantId);
      hasMore = tenants.length > 0;
      if (hasMore) this.publisher.wake();
    }
  }

  private async storeSome(write: Write): Promise<void> {
    const { db, tenantId, now } = write;
    const isDue = Prisma.sql`"tenantId" = ${tenantId} AND ${isDueBy(now)}`;
    const isAnyDue = await db.$executeRaw`
      SELECT FROM "Customer" WHERE ${isDue} UNION ALL SELECT FROM "ApiKey" WHERE ${isDue} LIMIT 1`;
    if (!isAnyDue) return;
    const events = [...(await this.changeCustomers(write)), ...(await this.changeKeys(write))];
    const webhooks = await db.webhook.findMany({ where: { tenantId, enabled: true }, omit: { secret: true } });
    for (const webhook of webhooks.filter((each) => wants(each, 'plan.changed')))
      await queueEvents(db, webhook, events, this.fallbacks);
  }

  private async changeCustomers(write: Write): Promise<WebhookEvent[]> {
    return (await takeDue<Customer>(write, 'Customer', 'customerId')).map(({ before, after }) => {
      const { tenantId, customerId, name: customerName } = before;
      write.record('customer', customerId, showCustomer(before), showCustomer(after));
      write.publish(entryName.customer(tenantId, customerId));
      return eventOf(tenantId, { consumerApiKeyId: null, keyName: null, customerId, customerName }, before);
    });
  }

  private async changeKeys(write: Write): Promise<WebhookEvent[]> {
    const { db, tenantId } = write;
    const changes = await takeDue<ApiKey>(write, 'ApiKey', 'consumerApiKeyId');
    const keys = changes.map(({ before }) => before);
    const [ids, customerIds] = [keys.map((key) => key.consumerApiKeyId), keys.flatMap((key) => key.customerId ?? [])];
    for (const { secretHash } of await db.keySecret.findMany({ where: { tenantId, consumerApiKeyId: { in: ids } } }))
      write.publish(entryName.key(secretHash));
    const customers = await db.customer.findMany({
      where: { tenantId, customerId: { in: customerIds } },
      select: { customerId: true, name: true },
    });
    const names = new Map<string | null, string | null>(customers.map(({ customerId, name }) => [customerId, name]));
    return changes.map(({ before, after }) => {
      const { consumerApiKeyId, name: keyName, customerId } = before;
      write.record('consumer-api-key', consumerApiKeyId, showKey(before), showKey(after));
      const who = { consumerApiKeyId, keyName, customerId, customerName: names.get(customerId) ?? null };
      return eventOf(tenantId, who, before);
    });
  }
}
