import { z } from 'zod';
import type { LimitDescription } from '#libs/limiter';
import { ALGORITHMS } from '#libs/policy';
import { pageFields, truncatedSchema } from '../../platform/http/paging.js';

const limitSchema = z
  .object({
    rule: z.string().meta({ example: 'default' }),
    rateLimitId: z.string().meta({ example: 'basic' }),
    scope: z.enum(['key', 'customer']).meta({ description: 'Whose counter it is.' }),
    algorithm: z.enum(ALGORITHMS),
    limit: z.int().meta({ example: 1000, description: 'With any override.' }),
    period: z.string().nullable().meta({ example: 'hour' }),
    burst: z.int().nullable(),
    periodTimeSpan: z.union([z.string(), z.number()]).nullable(),
    endpoints: z.array(z.string()).nullable().meta({ description: 'Null for all that have no counter of their own.' }),
    mode: z.enum(['enforce', 'shadow']),
    remaining: z.int().meta({ example: 920 }),
    resetTime: z.string().meta({ format: 'date-time', example: '2030-01-31T13:00:00Z' }),
  })
  .meta({ id: 'Limit' }) satisfies z.ZodType<LimitDescription>;

export const limitsSchema = z
  .object({ limits: z.array(limitSchema), truncated: truncatedSchema, nextCursor: z.string().optional() })
  .meta({ id: 'Limits' });

/** Not strict: these routes have always let other parameters be. */
export const limitsQuerySchema = z.object({ cursor: pageFields.cursor });
export type LimitsQuery = z.output<typeof limitsQuerySchema>;
