import { z } from 'zod';
import { idSchema, type Overrides, overridesSchema } from '#libs/policy';
import type { Customer } from '../../platform/database/generated/client.js';
import { sizedPageFields, optionalParameter, pageFields } from '../../platform/http/paging.js';
import {
  nameSchema,
  showTimestamps,
  timeSchema,
  timestampFields,
  warningFields,
} from '../../platform/http/resource-fields.js';
import { billingAnchorSchema, showAnchor } from '../billing-anchor.js';
import { metadataSchema } from '../metadata.js';

export const createCustomerSchema = z
  .strictObject({
    customerId: idSchema.meta({ example: 'acme' }),
    name: nameSchema,
    parentId: idSchema.nullish().meta({ description: "Its reseller. The two never spend each other's quota." }),
    rateLimitId: idSchema.nullish().meta({ description: 'A plan that counts across all its keys.' }),
    overrides: overridesSchema.nullish(),
    enabled: z.boolean().optional().meta({ description: 'False refuses all its keys. Default: true.' }),
    billingAnchor: billingAnchorSchema,
    metadata: metadataSchema.nullish(),
  })
  .meta({ id: 'CreateCustomer', example: { customerId: 'acme', name: 'Acme Ltd', rateLimitId: 'basic' } });

export const updateCustomerSchema = createCustomerSchema
  .omit({ customerId: true })
  .meta({ id: 'UpdateCustomer', example: { overrides: { default: { limit: 5000 } } } });

export const customerQuerySchema = z.strictObject({
  ...pageFields,
  parentId: optionalParameter(idSchema),
  rateLimitId: optionalParameter(idSchema),
});

export const customerSchema = z
  .object({
    customerId: z.string().meta({ example: 'acme' }),
    name: z.string().nullable(),
    parentId: z.string().nullable(),
    rateLimitId: z.string().nullable(),
    overrides: overridesSchema,
    enabled: z.boolean(),
    billingAnchor: timeSchema.nullable(),
    metadata: metadataSchema,
    ...timestampFields,
    ...warningFields,
  })
  .meta({ id: 'Customer' });

export const customerPageSchema = z.object({ customers: z.array(customerSchema), ...sizedPageFields });

export type CreateCustomer = z.output<typeof createCustomerSchema>;
export type UpdateCustomer = z.output<typeof updateCustomerSchema>;
export type CustomerQuery = z.output<typeof customerQuerySchema>;

const NO_METADATA = Object.freeze({});

export function showCustomer(customer: Customer): z.output<typeof customerSchema> {
  const { customerId, name, parentId, rateLimitId, enabled } = customer;
  const overrides = customer.overrides as Overrides;
  const metadata = (customer.metadata ?? NO_METADATA) as Record<string, unknown>;
  const billingAnchor = showAnchor(customer.billingAnchor);
  return {
    customerId,
    name,
    parentId,
    rateLimitId,
    overrides,
    enabled,
    billingAnchor,
    metadata,
    ...showTimestamps(customer),
  };
}
