import { z } from 'zod';
import { grantSchema } from '#libs/policy';
import { timeSchema, warningFields } from '../../platform/http/resource-fields.js';

export const createGrantSchema = grantSchema.meta({
  id: 'CreateGrant',
  example: { grantId: 'order-1042', unit: 'request', amount: 10_000 },
});

const shownGrantSchema = z
  .object({
    grantId: z.string(),
    unit: z.string(),
    amount: z.number(),
    expiresAt: timeSchema.nullable(),
    note: z.string().nullable(),
    createdAt: timeSchema,
    revokedAt: timeSchema.nullable(),
    used: z.number(),
    expired: z.number(),
    revoked: z.number(),
    remaining: z.number(),
  })
  .meta({ id: 'Grant' });

const balanceSchema = z
  .object({
    unit: z.string().meta({ example: 'USD' }),
    granted: z.number().meta({ description: 'Always the sum of the other four.' }),
    used: z.number().meta({ description: 'With the estimates of calls that are still open.' }),
    expired: z.number(),
    revoked: z.number(),
    balance: z.number().meta({ description: 'Negative after an overrun. The next grant pays that off.' }),
  })
  .meta({ id: 'CreditBalance' });

export const delayFields = {
  delayedSince: timeSchema
    .optional()
    .meta({ description: 'Only while Redis is down: use after this time is missing.' }),
};

export const creditsSchema = z
  .object({
    balances: z.array(balanceSchema),
    grants: z.array(shownGrantSchema).meta({ description: 'The oldest first.' }),
    truncated: z
      .literal(true)
      .optional()
      .meta({ description: 'Older grants that have ended are only in the history.' }),
    ...delayFields,
  })
  .meta({ id: 'Credits' });

export const grantAnswerSchema = shownGrantSchema
  .extend({
    balance: z.number().meta({ description: "The customer's, in this unit." }),
    ...delayFields,
    ...warningFields,
  })
  .meta({ id: 'GrantAnswer' });

export type ShownGrant = z.output<typeof shownGrantSchema>;
export type Balance = z.output<typeof balanceSchema>;
