import { z } from 'zod';
import type { LimitDescription } from '#libs/limiter';
import { ALGORITHMS, INACTIVE_REASONS, MODES, textSchema } from '#libs/policy';
import { pageFields, truncatedSchema } from '../../platform/http/paging.js';
import { timeSchema } from '../../platform/http/resource-fields.js';

const limitSchema = z
  .object({
    rule: z.string().meta({ example: 'default' }),
    rateLimitId: z.string().meta({ example: 'basic' }),
    scope: z.enum(['key', 'customer', 'upstream']).meta({ description: 'Whose counter it is.' }),
    algorithm: z.enum(ALGORITHMS),
    limit: z
      .number()
      .meta({ example: 1000, description: 'With any override. 0 for a prepaid rule without an allowance.' }),
    period: z.string().nullable().meta({ example: 'hour' }),
    burst: z.number().nullable(),
    periodTimeSpan: z.union([z.string(), z.number()]).nullable(),
    endpoints: z.array(z.string()).nullable().meta({ description: 'Null for all that have no counter of their own.' }),
    mode: z.enum(MODES),
    remaining: z.number().meta({ example: 920 }),
    resetTime: z.string().meta({ format: 'date-time', example: '2030-01-31T13:00:00Z' }),
    banned: z.boolean().optional().meta({ description: 'True while a ban is in force.' }),
    overage: z.number().optional().meta({ description: "How far a soft rule's fixed window is past its limit." }),
    credits: z.number().optional().meta({
      description: "Under a prepaid rule: the customer's balance. `remaining` includes it, unless it is negative.",
    }),
    override: z
      .object({ expiresAt: timeSchema.nullable(), planLimit: z.number(), planBurst: z.number().nullable() })
      .optional()
      .meta({ description: "Under an override: when that ends, and the plan's numbers, which then apply again." }),
    operations: z.array(z.string()).optional().meta({ description: 'The only operations that it covers.' }),
    unit: z.string().optional().meta({ description: 'The meter or the money that it counts. Absent for requests.' }),
    per: z.array(z.string()).optional(),
    values: z.record(z.string(), z.string().nullable()).optional().meta({
      description: 'Under `per`: whose counter this is. Null stands for the requests that have no such value.',
    }),
    billingAnchor: z.string().optional().meta({ format: 'date-time', description: 'For an anchored window.' }),
    billingTimeZone: z.string().optional().meta({ description: 'For an anchored window that does not run in UTC.' }),
    upstreamId: z.string().optional(),
    pathPrefix: z.string().optional().meta({ description: "The upstream's." }),
  })
  .meta({ id: 'Limit' }) satisfies z.ZodType<LimitDescription>;

export const limitsSchema = z
  .object({
    limits: z.array(limitSchema),
    truncated: truncatedSchema,
    nextCursor: z.string().optional(),
    upstreamLimits: z
      .array(limitSchema)
      .optional()
      .meta({ description: 'Those that it shares with all callers of an upstream.' }),
    inactiveBecause: z.enum(INACTIVE_REASONS).optional().meta({ description: 'Why its calls get a 401, if they do.' }),
  })
  .meta({ id: 'Limits' });

/** Not strict: these routes have always let other parameters be. */
export const limitsQuerySchema = z.object({
  cursor: pageFields.cursor,
  value: z
    .preprocess((given) => (typeof given === 'string' ? [given] : given), z.array(textSchema(2000)).max(20))
    .optional()
    .meta({ description: 'Which counter of rules with `per`: `alice`, or `header:x-user=alice`. May be repeated.' }),
});
export type LimitsQuery = z.output<typeof limitsQuerySchema>;
