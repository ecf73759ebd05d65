import { z } from 'zod';
import {
  choiceSchema,
  EVENT_TYPES,
  type EventType,
  WEBHOOK_FORMATS,
  webhookFields,
  type WebhookFormat,
} from '#libs/policy';
import type { Delivery, Webhook } from '../../platform/database/generated/client.js';
import { nextCursorSchema, optionalParameter, pageFields } from '../../platform/http/paging.js';
import { showTimestamps, timeSchema, timestampFields } from '../../platform/http/resource-fields.js';

const STATES = ['pending', 'delivered', 'failed'] as const;
const { webhookId, ...editableFields } = webhookFields;

export const createWebhookSchema = z
  .strictObject(webhookFields)
  .meta({ id: 'CreateWebhook', example: { webhookId: 'alerts', url: 'https://hooks.example.com/weir' } });

export const updateWebhookSchema = z
  .strictObject(editableFields)
  .partial()
  .meta({ id: 'UpdateWebhook', example: { events: ['quota.threshold'] } });

export const webhookSchema = z
  .object({
    webhookId,
    url: z.string(),
    events: z.array(z.enum(EVENT_TYPES)),
    format: z.enum(WEBHOOK_FORMATS),
    enabled: z.boolean(),
    disabledReason: z.string().nullable().meta({ description: 'Set when it was Weir that disabled it.' }),
    failing: z
      .string()
      .optional()
      .meta({ description: 'What went wrong in its latest attempt, if that failed. Only when it is read or listed.' }),
    ...timestampFields,
  })
  .meta({ id: 'Webhook' });

export const newWebhookSchema = webhookSchema
  .extend({ secret: z.string().meta({ description: 'What deliveries are signed with. Shown only now.' }) })
  .meta({ id: 'NewWebhook' });

export const webhookPageSchema = z.object({ webhooks: z.array(webhookSchema), nextCursor: nextCursorSchema });

export const deliverySchema = z
  .object({
    deliveryId: z.string().meta({ description: 'Its `webhook-id`, the same in every attempt.' }),
    type: z.string(),
    state: z.enum(STATES),
    attempts: z.int(),
    lastStatus: z.int().nullable().meta({ description: 'What the receiver last answered.' }),
    lastError: z.string().nullable(),
    lastAttemptAt: timeSchema.nullable(),
    nextAttemptAt: timeSchema.nullable(),
    createdAt: timeSchema,
    body: z.object({
      type: z.string(),
      timestamp: timeSchema,
      data: z.record(z.string(), z.unknown()),
      text: z.string(),
    }),
  })
  .meta({ id: 'Delivery' });

export const deliveriesQuerySchema = z.strictObject({
  ...pageFields,
  q: pageFields.q.meta({ description: 'Text to find in the id or the body, in any case.' }),
  state: optionalParameter(choiceSchema(STATES)),
});
export const deliveryPageSchema = z.object({ deliveries: z.array(deliverySchema), nextCursor: nextCursorSchema });

export type CreateWebhook = z.output<typeof createWebhookSchema>;
export type UpdateWebhook = z.output<typeof updateWebhookSchema>;
export type DeliveriesQuery = z.output<typeof deliveriesQuerySchema>;
type ShownDelivery = z.output<typeof deliverySchema>;

export function showWebhook(webhook: Webhook): z.output<typeof webhookSchema> {
  const { webhookId, url, enabled, disabledReason } = webhook;
  const events = webhook.events.length > 0 ? (webhook.events as EventType[]) : [...EVENT_TYPES];
  const format = (webhook.format ?? 'standard') as WebhookFormat;
  return { webhookId, url, events, format, enabled, disabledReason, ...showTimestamps(webhook) };
}

export function showDelivery(delivery: Delivery): ShownDelivery {
  const { deliveryId, type, attempts, lastStatus, lastError, lastAttemptAt, nextAttemptAt, createdAt } = delivery;
  return {
    ...{ deliveryId, type, state: nextAttemptAt ? 'pending' : lastError ? 'failed' : 'delivered' },
    ...{ attempts, lastStatus, lastError },
    lastAttemptAt: lastAttemptAt?.toISOString() ?? null,
    nextAttemptAt: nextAttemptAt?.toISOString() ?? null,
    createdAt: createdAt.toISOString(),
    body: JSON.parse(delivery.body) as ShownDelivery['body'],
  };
}
