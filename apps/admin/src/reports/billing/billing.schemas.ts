import { z } from 'zod';
import { choiceSchema, idSchema } from '#libs/policy';
import { nextCursorSchema, optionalParameter, pageFields } from '../../platform/http/paging.js';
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

export const periodsQuerySchema = z.strictObject({
  customerId: billingQuerySchema.shape.customerId,
  from: rangeFields.from.meta({
    description: 'Only periods that ended after this: an ISO 8601 time, or a date in UTC.',
  }),
  to: rangeFields.to.meta({ description: 'Only periods that had ended by then.' }),
  order: optionalParameter(choiceSchema(['oldest', 'newest'])).meta({
    description: 'Which come first, by when they became complete. Default: `oldest`.',
  }),
  limit: pageFields.limit.meta({ description: 'Rows in a page. Default: 100 as JSON, and all as CSV.' }),
  cursor: pageFields.cursor,
  format: billingQuerySchema.shape.format,
});

const totalsSchema = measuresSchema
  .omit({ shadowRefused: true, averageResponseTimeMs: true, maxResponseTimeMs: true })
  .extend({
    paidFromCredits: z.record(z.string(), z.number()).meta({
      description: "By unit: what the customer's credits paid. `request` is for the calls themselves.",
    }),
    owed: z.record(z.string(), z.number()).meta({
      description: 'By unit: what was used, less what credits paid. `request` starts from `billable`.',
    }),
  })
  .meta({ id: 'BillingTotals' });

const spanFields = { from: timeSchema, to: timeSchema.meta({ description: 'Not included.' }) };

const lineSchema = z
  .object({
    rateLimitId: z.string().nullable(),
    ...spanFields,
    ...totalsSchema.pick({ billable: true, units: true, overageByUnit: true, paidFromCredits: true, owed: true }).shape,
  })
  .meta({ id: 'BillingLine' });

export const billingRowSchema = z
  .object({
    periodId: z.string().meta({ description: 'Unique, and the same before and after the period is complete.' }),
    customerId: z.string(),
    customerName: z.string().nullable(),
    rateLimitId: z.string().nullable().meta({ description: 'The last plan that the customer held in the period.' }),
    ...spanFields,
    complete: z
      .boolean()
      .meta({ description: 'The period has ended and is counted. The row will never change again.' }),
    deleted: z.boolean().meta({ description: 'The customer was deleted before the period was complete.' }),
    ...totalsSchema.shape,
    lines: z
      .array(lineSchema)
      .meta({ description: 'One for each stretch of time on one plan. They add up to the row.' }),
    operations: z
      .array(
        z.object({
          operation: z.string(),
          ...totalsSchema.pick({ admitted: true, billable: true, units: true, estimatedUnits: true }).shape,
        }),
      )
      .optional()
      .meta({
        description: 'The part of the row that each model, method or tool accounts for. Absent if no call had one.',
      }),
    late: totalsSchema.meta({
      description: 'The part of the row that comes from calls that were admitted in earlier periods.',
    }),
    notes: z.array(z.string()).meta({ description: 'Says when usage is, or may be, lost. Usually empty.' }),
  })
  .meta({ id: 'BillingRow' });

export const billingReportSchema = z.object({ customers: z.array(billingRowSchema) }).meta({ id: 'BillingReport' });

export const periodsPageSchema = z
  .object({ periods: z.array(billingRowSchema), nextCursor: nextCursorSchema })
  .meta({ id: 'BillingPeriods' });

export type BillingQuery = z.output<typeof billingQuerySchema>;
export type PeriodsQuery = z.output<typeof periodsQuerySchema>;
export type BillingRow = z.output<typeof billingRowSchema>;
export type BillingTotals = z.output<typeof totalsSchema>;
