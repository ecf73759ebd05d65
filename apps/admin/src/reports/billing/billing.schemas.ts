import { z } from 'zod';
import { choiceSchema, idSchema } from '#libs/policy';
import { optionalParameter } from '../../platform/http/paging.js';
import { timeSchema } from '../../platform/http/resource-fields.js';
import { rangeFields } from '../../platform/http/time-range.js';
import { measuresSchema } from '../usage/usage.schemas.js';

export const billingQuerySchema = z.strictObject({
  period: optionalParameter(choiceSchema(['current', 'previous'])).meta({
    description: '`current` holds `at`, and `previous` is the last that had ended by then. Default: `current`.',
  }),
  at: rangeFields.to.meta({ description: 'Default: now.' }),
  customerId: optionalParameter(idSchema),
  format: optionalParameter(choiceSchema(['json', 'csv'])).meta({ description: 'Default: `json`.' }),
});

export const billingRowSchema = z
  .object({
    customerId: z.string(),
    customerName: z.string().nullable(),
    rateLimitId: z.string().nullable().meta({ description: "The customer's plan now." }),
    from: timeSchema,
    to: timeSchema.meta({ description: 'Not included.' }),
    complete: z.boolean().meta({ description: 'The period has ended, and none of its counts are delayed.' }),
    ...measuresSchema.omit({ shadowRefused: true, averageResponseTimeMs: true, maxResponseTimeMs: true }).shape,
  })
  .meta({ id: 'BillingRow' });

export const billingReportSchema = z.object({ customers: z.array(billingRowSchema) }).meta({ id: 'BillingReport' });

export type BillingQuery = z.output<typeof billingQuerySchema>;
export type BillingRow = z.output<typeof billingRowSchema>;
