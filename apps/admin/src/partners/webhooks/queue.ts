import { v7 as uuid } from 'uuid';
import type { Fallbacks } from '#libs/logging';
import type { EventType } from '#libs/policy';
import type { Queries } from '../../platform/database/database.js';
import type { Delivery, Webhook } from '../../platform/database/generated/client.js';

export const MAX_PENDING_DELIVERIES = 10_000;

export interface WebhookEvent {
  type: string;
  at: Date;
  data: object;
  /** One sentence. */
  text: string;
}

type Target = Pick<Webhook, 'tenantId' | 'webhookId'>;

export const wants = ({ events }: Pick<Webhook, 'events'>, type: EventType) =>
  events.length === 0 || events.includes(type);

/** Chat tools read `<…>` as a mention or a link, and `@` before a word as a mention. */
const inert = (text: string) =>
  text
    .replaceAll('<', '‹')
    .replaceAll('>', '›')
    .replace(/(?<!\w)@/g, '＠')
    .replace(/[\p{Cc}\u2028\u2029]+/gu, ' ');

export function toDelivery({ tenantId, webhookId }: Target, { type, at, data, text }: WebhookEvent): Delivery {
  const now = new Date();
  return {
    ...{ deliveryId: `msg_${uuid()}`, tenantId, webhookId, type },
    body: JSON.stringify({ type, timestamp: at.toISOString(), data, text: inert(text) }),
    ...{ attempts: 0, nextAttemptAt: now, lastAttemptAt: null, lastStatus: null, lastError: null, createdAt: now },
  };
}

export async function roomFor(db: Queries, { tenantId, webhookId }: Target): Promise<number> {
  const pending = await db.delivery.count({ where: { tenantId, webhookId, nextAttemptAt: { not: null } } });
  return Math.max(0, MAX_PENDING_DELIVERIES - pending);
}

export async function enqueueDeliveries(db: Queries, deliveries: Delivery[]): Promise<void> {
  await db.$executeRaw`INSERT INTO "Delivery" SELECT * FROM json_populate_recordset(NULL::"Delivery", ${JSON.stringify(deliveries)}::json)`;
}

/** As many as the webhook has room for. */
export async function queueEvents(db: Queries, webhook: Target, events: WebhookEvent[], fallbacks: Fallbacks) {
  if (events.length === 0) return;
  const room = await roomFor(db, webhook);
  await enqueueDeliveries(
    db,
    events.slice(0, room).map((event) => toDelivery(webhook, event)),
  );
  if (events.length > room)
    fallbacks.note(
      'alerts-dropped',
      `the webhook ${webhook.tenantId}/${webhook.webhookId} is full`,
      events.length - room,
    );
}
