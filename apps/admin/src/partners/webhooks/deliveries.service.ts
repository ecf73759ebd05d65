import { ConflictException, HttpException, Injectable } from '@nestjs/common';
import type { Actor } from '../../platform/auth/access.js';
import { once } from '../../platform/auth/attempt.js';
import { Database, type Queries } from '../../platform/database/database.js';
import { notFound } from '../../platform/http/errors.js';
import { readCursor, rowsToFetch, searchIn, toPage } from '../../platform/http/paging.js';
import { enqueueDeliveries, MAX_PENDING_DELIVERIES, roomFor, toDelivery } from './queue.js';
import { type DeliveriesQuery, showDelivery } from './webhooks.schemas.js';
import { WebhooksService } from './webhooks.service.js';

const IN_STATE = {
  pending: { nextAttemptAt: { not: null } },
  delivered: { nextAttemptAt: null, lastError: null },
  failed: { nextAttemptAt: null, lastError: { not: null } },
};

@Injectable()
export class DeliveriesService {
  constructor(
    private readonly database: Database,
    private readonly webhooks: WebhooksService,
  ) {}

  async list(tenantId: string, webhookId: string, query: DeliveriesQuery) {
    await this.webhooks.read(tenantId, webhookId);
    const filters = { ...(query.state && IN_STATE[query.state]), ...searchIn(query.q, 'deliveryId', 'body') };
    const fetched = await this.database.delivery.findMany({
      where: { tenantId, webhookId, AND: [{ deliveryId: { lt: readCursor(query.cursor) } }, filters] },
      orderBy: { deliveryId: 'desc' },
      take: rowsToFetch(query),
    });
    const { rows, nextCursor } = toPage(fetched, query, (delivery) => delivery.deliveryId);
    return { deliveries: rows.map(showDelivery), nextCursor };
  }

  sendTest(tenantId: string, actor: Actor, webhookId: string) {
    return this.withEnabled(tenantId, actor, webhookId, async (db) => {
      const webhook = { tenantId, webhookId };
      if ((await roomFor(db, webhook)) === 0)
        throw new HttpException(
          `This webhook has ${MAX_PENDING_DELIVERIES} deliveries pending, which is the most.`,
          429,
        );
      const text = `This is a test of the webhook "${webhookId}".`;
      const delivery = toDelivery(webhook, { type: 'webhook.test', at: new Date(), data: webhook, text });
      await enqueueDeliveries(db, [delivery]);
      return showDelivery(delivery);
    });
  }

  sendAgain(tenantId: string, actor: Actor, webhookId: string, deliveryId: string) {
    return this.withEnabled(tenantId, actor, webhookId, async (db) => {
      const where = { tenantId, webhookId, deliveryId };
      const [delivery] = await db.delivery.updateManyAndReturn({ where, data: { nextAttemptAt: new Date() } });
      if (!delivery) throw notFound('delivery', deliveryId);
      return showDelivery(delivery);
    });
  }

  private async withEnabled<Result>(
    tenantId: string,
    { attempt }: Actor,
    webhookId: string,
    work: (db: Queries) => Promise<Result>,
  ): Promise<Result> {
    const webhook = await this.webhooks.read(tenantId, webhookId);
    if (!webhook.enabled) throw new ConflictException(`The webhook "${webhookId}" is disabled: enable it first.`);
    return this.database.$transaction((db) => once(attempt, db, () => work(db)));
  }
}
