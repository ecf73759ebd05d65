import { z } from 'zod';
import { timestampSchema } from '#libs/policy';

export const billingAnchorSchema = z
  .union([timestampSchema, z.iso.date().refine((date) => date >= '1970')], {
    error: 'must be a date such as 2030-01-31, or an ISO 8601 time with a zone',
  })
  .nullish()
  .meta({
    description:
      'Where anchored windows and billing periods start. A date is its midnight in UTC. Default: `createdAt`.',
  });

/** As the API shows it, so that two spellings of one moment compare equal. */
export const showAnchor = (anchor: Date | string | null | undefined) =>
  anchor ? new Date(anchor).toISOString() : null;
