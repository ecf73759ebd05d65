import { z } from 'zod';
import { choiceSchema, idSchema } from './fields.js';
import { isHttpUrl } from './http-url.js';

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

export const WEBHOOK_FORMATS = ['standard', 'slack', 'discord', 'teams', 'google-chat'] as const;
export type WebhookFormat = (typeof WEBHOOK_FORMATS)[number];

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
  format: choiceSchema(WEBHOOK_FORMATS)
    .nullish()
    .meta({ description: 'The body that a chat tool takes, in place of the whole event. Default: `standard`.' }),
  enabled: z
    .boolean()
    .optional()
    .meta({ description: 'A disabled one gets no new events, and its pending deliveries wait.' }),
};
