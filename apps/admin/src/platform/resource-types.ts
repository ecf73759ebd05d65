export const RESOURCE_TYPES = [
  'rate-limit',
  'consumer-api-key',
  'customer',
  'upstream',
  'issuer',
  'tenant',
  'admin-token',
  'webhook',
] as const;
export type ResourceType = (typeof RESOURCE_TYPES)[number];
