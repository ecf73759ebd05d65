import type { Schemas } from '../api/types.js';

export const QUOTA_LABELS = {
  keys: 'Keys',
  plans: 'Plans',
  customers: 'Customers',
  upstreams: 'Upstreams',
  openRequests: 'Open requests',
  heldRequests: 'Held requests',
} satisfies Record<keyof Schemas['TenantQuotas'], string>;

export const QUOTA_NAMES = Object.keys(QUOTA_LABELS) as (keyof typeof QUOTA_LABELS)[];
