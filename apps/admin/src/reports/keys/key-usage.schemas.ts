import { z } from 'zod';
import { timeSchema } from '../../platform/http/resource-fields.js';
import { keySchema } from '../../resources/keys/keys.schemas.js';
import { limitsSchema } from '../../resources/quota/quota.schemas.js';
import { countParameter } from '../query-fields.js';

const limitSchema = limitsSchema.shape.limits.element;

const keyUsageSchema = z
  .object({
    totalRequests: z.int(),
    successfulRequests: z.int(),
    failedRequests: z.int().meta({ description: 'Refused, answered with a status of 400 or above, or unanswered.' }),
    refusedRequests: z.int().meta({ description: 'Those of `failedRequests` that Weir refused.' }),
    rateLimits: limitSchema
      .pick({ rule: true, limit: true, period: true, remaining: true, resetTime: true })
      .nullable()
      .meta({
        description: 'The enforced limit with the least remaining. Null when none applies, or while Redis is down.',
      }),
    truncated: z
      .literal(true)
      .optional()
      .meta({ description: 'Only when `endpoints` has just the 2,000 busiest. `GET /usage` has all.' }),
    endpoints: z.array(
      z.object({
        endpoint: z.string().nullable().meta({ description: 'Null for calls that matched no declared route or rule.' }),
        requests: z.int(),
        successful: z.int(),
        failed: z.int(),
        averageResponseTimeMs: z.number().nullable().meta({ description: 'Of admitted calls.' }),
      }),
    ),
  })
  .meta({ id: 'KeyUsage', description: 'All counts that are still kept. The busiest endpoint comes first.' });

export const keyWithUsageSchema = keySchema.extend({ usage: keyUsageSchema }).meta({ id: 'ApiKeyWithUsage' });

export const nearLimitQuerySchema = z.strictObject({
  limit: countParameter(100).meta({ description: 'Default: 10.' }),
});

export const nearLimitSchema = z
  .object({
    activeSince: timeSchema.meta({ description: 'Keys that have made no call since then are not looked at.' }),
    complete: z
      .boolean()
      .meta({ description: 'False when too many keys were active, and only the busiest were read.' }),
    limits: z.array(
      limitSchema.extend({
        consumerApiKeyId: z.string().nullable().meta({ description: "Null for a customer's counter." }),
        keyName: z.string().nullable(),
        customerId: z.string().nullable(),
        customerName: z.string().nullable(),
        usedShare: z.number().meta({ description: 'From 0 to 1, where nothing remains.' }),
      }),
    ),
  })
  .meta({ id: 'NearLimit' });

export type KeyUsage = z.output<typeof keyUsageSchema>;
export type NearLimitQuery = z.output<typeof nearLimitQuerySchema>;
export type NearLimit = z.output<typeof nearLimitSchema>;
