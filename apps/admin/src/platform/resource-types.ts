export const RESOURCE_TYPES = [
  'rate-limit',
  'consumer-api-key',
  'customer',
  'upstream',
  'issuer',
  'tenant',
  'admin-token',
  'webhook',
  'member',
] as const;
export type ResourceType = (typeof RESOURCE_TYPES)[number];

/** What messages call them. */
export const RESOURCE_NOUNS: Record<ResourceType, string> = {
  'rate-limit': 'plan',
  'consumer-api-key': 'key',
  customer: 'customer',
  upstream: 'upstream',
  issuer: 'issuer',
  webhook: 'webhook',
  tenant: 'tenant',
  'admin-token': 'admin token',
  member: 'member',
};
