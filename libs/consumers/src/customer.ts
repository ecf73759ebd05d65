import { DateTime } from 'luxon';
import { z } from 'zod';
import { idSchema, since, timeZoneSchema } from '#libs/policy';
import { billingAnchor, metadata, name, overrides } from './common-fields.js';
import { nextPlan } from './next-plan.js';

export const customerFields = {
  customerId: since(1, idSchema.meta({ example: 'acme' })),
  name,
  parentId: since(1, idSchema.nullish(), {
    description: "Its reseller. The two never spend each other's quota.",
    flag: ['--parent <id>', 'its reseller'],
  }),
  rateLimitId: since(1, idSchema.nullish(), {
    description: 'A plan that counts across all its keys.',
    flag: ['--plan <id>', 'the plan that limits it'],
  }),
  nextPlan,
  overrides,
  enabled: since(1, z.boolean().optional(), {
    description: 'False refuses all its keys. Default: true.',
    default: true,
    flag: ['--enabled', 'let its calls through (the default)'],
  }),
  billingAnchor,
  billingTimeZone: since(3, timeZoneSchema.nullish(), {
    description: 'The IANA zone in which its billing months and anchored windows run. Default: UTC.',
    kind: 'zone',
    default: 'UTC',
    storedDefault: null,
    flag: ['--billing-time-zone <zone>', 'the zone of its billing months, such as Europe/Paris (default: UTC)'],
  }),
  metadata: { ...metadata, storedDefault: null },
};

/** A `billingAnchor` that is only a date means that day's start in the customer's own zone. */
export function withAnchorInZone<Customer extends { billingAnchor?: string | null; billingTimeZone?: string | null }>(
  customer: Customer,
): Customer {
  const { billingAnchor: anchor, billingTimeZone: zone } = customer;
  if (!anchor || !zone || anchor.includes('T')) return customer;
  return { ...customer, billingAnchor: DateTime.fromISO(anchor, { zone }).toJSDate().toISOString() };
}
