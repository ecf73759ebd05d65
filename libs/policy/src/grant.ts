import { z } from 'zod';
import { amountFault, amountSchema, idSchema, textSchema, timestampSchema } from './fields.js';
import { unitSchema } from './meters.js';

/** Of one customer. Each of its prepaid calls takes them to Redis. */
export const MAX_LIVE_GRANTS = 100;
/** Of one customer, ever. */
export const MAX_GRANTS = 50_000;
/** The counted sum of a wallet's grants. It keeps every total within the 15 digits that a double holds. */
export const MAX_GRANTED = 1e15;

export const grantSchema = z
  .strictObject({
    grantId: idSchema.meta({
      description: 'Yours to choose, such as the id of the payment. Sending it again adds nothing.',
      example: 'order-1042',
    }),
    unit: unitSchema.meta({ description: '`request`, a meter, or money such as `USD`.', example: 'request' }),
    amount: amountSchema(1).meta({ example: 10_000 }),
    expiresAt: timestampSchema.nullish().meta({ description: 'What is left then is lost. Default: never.' }),
    note: textSchema(500).nullish().meta({ description: 'For your own staff. Consumers never see it.' }),
  })
  .superRefine(({ amount, unit }, context) => {
    const message = amountFault(amount, unit, 1);
    if (message) context.addIssue({ code: 'custom', path: ['amount'], message });
  });

export type Grant = z.output<typeof grantSchema>;
