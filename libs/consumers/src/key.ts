import { z } from 'zod';
import { isAddressRange } from '#libs/address';
import { idSchema, operationListSchema, routePatternSchema, since, timestampSchema } from '#libs/policy';
import { billingAnchor, metadata, name, overrides } from './common-fields.js';
import { nextPlan } from './next-plan.js';

const MAX_ALLOWED = 200;

/** An empty list could mean nothing or everything. */
const allowList = (item: z.ZodString, description: string) =>
  z
    .array(item)
    .min(1, { error: 'must list at least one, or be null for no restriction. To allow nothing, disable the key' })
    .max(MAX_ALLOWED, { error: `must list at most ${MAX_ALLOWED}` })
    .nullish()
    .meta({ description: `${description} Anything else gets a 403. Null for no restriction.` });

const addressRangeSchema = z
  .string()
  .refine(isAddressRange, { error: 'must be an address or a CIDR range, such as 203.0.113.0/24' })
  .meta({ example: '203.0.113.0/24' });

export const keyFields = {
  name,
  customerId: since(1, idSchema.nullish().meta({ example: 'acme' }), {
    flag: ['--customer <id>', 'the customer that it belongs to'],
    titles: 'customer, Kunde',
  }),
  rateLimitId: since(1, idSchema.nullish(), {
    description: 'A plan that counts for this key alone.',
    flag: ['--plan <id>', 'the plan that limits it'],
    titles: 'plan, plan id, tier, Tarif',
  }),
  nextPlan,
  overrides,
  exempt: since(1, z.boolean().optional(), {
    description: 'Authenticated and recorded, but not limited.',
    default: false,
    flag: ['--exempt', 'authenticate and record it, but never limit it'],
  }),
  enabled: since(1, z.boolean().optional(), {
    default: true,
    flag: ['--enabled', 'let its calls through (the default)'],
    titles: 'active',
  }),
  seesCustomer: since(1, z.boolean().optional(), {
    description: "Under `selfService`, it sees all of its customer's keys.",
    default: false,
    flag: ['--sees-customer', "show it all of its customer's keys in self-service"],
  }),
  expiresAt: since(1, timestampSchema.nullish(), { kind: 'time', titles: 'expires, expiry, expiration, valid until' }),
  allowedEndpoints: since(2, allowList(routePatternSchema, 'The routes that it may call.'), {
    kind: 'routes',
    storedDefault: [],
    flag: ['--allow-endpoint <route>', 'a route that it may call, in place of its earlier ones; may be repeated'],
  }),
  allowedOperations: since(3, operationListSchema('use null for no restriction').nullish(), {
    description:
      'The models, methods or tools that it may call, as patterns. Any other gets a 403. Null for no restriction.',
    storedDefault: [],
    flag: ['--allow-operation <pattern>', 'a model, method or tool that it may call, likewise'],
    titles: 'allowed models, models',
  }),
  allowedAddresses: since(2, allowList(addressRangeSchema, 'Where it may call from.'), {
    storedDefault: [],
    flag: ['--allow-address <range>', 'an address or CIDR range that it may call from, likewise'],
    titles: 'allowed IPs',
  }),
  billingAnchor,
  metadata,
};
