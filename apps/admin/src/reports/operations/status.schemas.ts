import { z } from 'zod';
import { CHECK_STATUSES } from '#libs/settings';
import { timeSchema } from '../../platform/http/resource-fields.js';

const storeSchema = z.enum(['up', 'down']);

const checkSchema = z
  .object({
    store: z.enum(['redis', 'postgres']),
    name: z.string().meta({ example: 'eviction' }),
    status: z.enum(CHECK_STATUSES),
    message: z.string().meta({ description: 'Unless the status is `ok`, what to change.' }),
  })
  .meta({ id: 'Check' });

const fallbackSchema = z
  .object({
    kind: z.string().meta({ example: 'decision' }),
    message: z.string(),
    cause: z.string(),
    count: z.int(),
    lastAt: timeSchema,
  })
  .meta({ id: 'Fallback' });

const fallbacksSchema = z
  .array(fallbackSchema)
  .meta({ description: "This process's, of the last hour, the latest first." });

const gatewaySchema = z.object({
  gatewayId: z.string(),
  host: z.string(),
  pid: z.int(),
  startedAt: timeSchema,
  catalogVersion: z.int(),
  lag: z.int().nullable().meta({ description: 'Publications that it has yet to apply. Null across a rebuild.' }),
  silentMs: z.int().meta({ description: 'Since its last heartbeat.' }),
  fallbacks: fallbacksSchema,
});

export const statusSchema = z
  .object({
    version: z.string().meta({ example: '1.0.0' }),
    postgres: storeSchema,
    redis: storeSchema,
    sync: z.object({
      inSync: z.boolean().meta({ description: 'Redis and every live gateway have every write.' }),
      catalogVersion: z.int().nullable(),
      outboxDepth: z.int().nullable().meta({ description: 'Changed entries that are not yet in Redis.' }),
      lagSeconds: z.number().nullable().meta({ description: 'The age of the oldest of them.' }),
      restoringCounters: z
        .boolean()
        .meta({ description: 'Redis has lost durable quotas, and does not have them back yet.' }),
    }),
    gateways: z.array(gatewaySchema),
    silentGateways: z
      .array(gatewaySchema)
      .meta({ description: 'Those that stopped reporting without signing off, in the last hour.' }),
    checks: z.array(checkSchema),
    fallbacks: fallbacksSchema,
  })
  .meta({ id: 'Status' });
