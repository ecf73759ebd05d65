import { z } from 'zod';
import { choiceSchema } from '#libs/policy';
import { optionalParameter } from '../../platform/http/paging.js';
import { callsQuerySchema } from '../../reports/calls/calls.schemas.js';
import { readGroups, usageQuerySchema } from '../../reports/usage/usage.schemas.js';
import { STATEMENT_FORMATS } from '../statement/statement.js';

const GROUPS = ['key', 'endpoint', 'operation', 'rule'];

export const ownUsageQuerySchema = usageQuerySchema
  .pick({ from: true, to: true, interval: true, consumerApiKeyId: true, endpoint: true, operation: true, rule: true })
  .extend({
    groupBy: optionalParameter(
      z.string().refine((list) => readGroups(list).every((group) => GROUPS.includes(group)), {
        error: `must be one of ${GROUPS.join(', ')}, or several with commas between them`,
      }),
    ),
  });

export const ownCallsQuerySchema = callsQuerySchema.omit({
  customerId: true,
  issuerId: true,
  subject: true,
  rateLimitId: true,
  shadowRefused: true,
});

export const ownTableQuerySchema = z.strictObject({ format: optionalParameter(choiceSchema(STATEMENT_FORMATS)) });

export type OwnUsageQuery = z.output<typeof ownUsageQuerySchema>;
export type OwnCallsQuery = z.output<typeof ownCallsQuerySchema>;
export type OwnTableQuery = z.output<typeof ownTableQuerySchema>;
