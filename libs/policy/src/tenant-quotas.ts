import { z } from 'zod';
import { wholeNumberSchema } from './fields.js';

const quota = (description: string) => wholeNumberSchema(0).nullish().meta({ description });

export const tenantQuotasSchema = z
  .strictObject({
    keys: quota('The most keys that it may have.'),
    plans: quota('The most plans.'),
    customers: quota('The most customers.'),
    upstreams: quota('The most upstreams.'),
    openRequests: quota(
      'The most requests that one gateway process has open for it, held ones and WebSockets included.',
    ),
    heldRequests: quota('The most requests that one gateway process holds for its leaky buckets.'),
  })
  .meta({ id: 'TenantQuotas', description: 'Set by the root token. One that is absent is no limit.' });

export type TenantQuotas = z.output<typeof tenantQuotasSchema>;
