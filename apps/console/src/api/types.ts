import type { components } from './generated/schema.js';

export type Schemas = components['schemas'];

/** The key, issuer, customer or plan that a report is about. Empty for the whole tenant. */
export interface Holder {
  consumerApiKeyId?: string;
  issuerId?: string;
  customerId?: string;
  rateLimitId?: string;
}
