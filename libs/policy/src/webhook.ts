import { z } from 'zod';
import { choiceSchema, idSchema } from './fields.js';
import { isHttpUrl } from './upstream.js';

export const EVENT_TYPES = [
  'quota.threshold',
  'key.expiring',
  'override.expiring',
  'billing.closed',
  'credits.low',
  'credits.spent',
  'plan.changed',
] as const;
export type EventType = (typeof EVENT_TYPES)[number];

export const webhookFields = {
  webhookId: idSchema.meta({ example: 'alerts' }),
  url: z
    .string()
    .max(2000)
    .refine(isHttpUrl, { error: 'must be an http:// or https:// URL without credentials or a fragment' })
    .meta({ example: 'https://hooks.example.com/weir' }),
  events: z
    .array(choiceSchema(EVENT_TYPES))
    .min(1, { error: 'must list at least one event; leave it out for all' })
    .max(EVENT_TYPES.length)
    .nullish()
    .meta({ description: 'Default: all.' }),
  enabled: z
    .boolean()
    .optional()
    .meta({ description: 'A disabled one gets no new events, and its pending deliveries wait.' }),
};
