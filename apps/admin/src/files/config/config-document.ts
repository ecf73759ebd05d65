import { dump } from 'js-yaml';
import { z } from 'zod';
import {
  DEFAULT_RULE_NAME,
  DEFAULT_SUBJECT_CLAIM,
  DEFAULT_UPSTREAM_TIMEOUT,
  type TenantSettings,
  tenantSettingsSchema,
} from '#libs/policy';
import { showAnchor } from '../../resources/billing-anchor.js';
import { type CreateCustomer, createCustomerSchema } from '../../resources/customers/customers.schemas.js';
import { type CreateIssuer, createIssuerSchema } from '../../resources/issuers/issuers.schemas.js';
import { createPlanSchema, type PlanDefinition } from '../../resources/plans/plans.schemas.js';
import { type CreateUpstream, createUpstreamSchema } from '../../resources/upstreams/upstreams.schemas.js';

const CONFIG_VERSION = 1;

export const configSchema = z
  .strictObject({
    version: z.literal(CONFIG_VERSION, { error: `must be ${CONFIG_VERSION}` }).optional(),
    settings: tenantSettingsSchema.optional(),
    rateLimits: z.array(createPlanSchema).optional(),
    customers: z.array(createCustomerSchema).optional(),
    upstreams: z.array(createUpstreamSchema).optional(),
    issuers: z.array(createIssuerSchema).optional(),
  })
  .meta({ id: 'Config' });

/** What a file asks for or a tenant has. A file may leave any part out. */
export interface Config {
  settings: TenantSettings;
  rateLimits: PlanDefinition[];
  customers: CreateCustomer[];
  upstreams: CreateUpstream[];
  issuers: CreateIssuer[];
}

// Entries leave out what is unset or at its default, so that files stay short and equal things compare equal.

const withoutUnset = (fields: object) =>
  Object.fromEntries(Object.entries(fields).filter(([, value]) => value !== null && value !== undefined));

function planEntry({ rateLimitId, description, rules }: PlanDefinition) {
  const { name = DEFAULT_RULE_NAME, ...inline } = rules[0]!;
  const isInline = rules.length === 1 && name === DEFAULT_RULE_NAME;
  return withoutUnset({ rateLimitId, description, ...(isInline ? inline : { rules }) });
}

export function customerEntry({
  customerId,
  name,
  parentId,
  rateLimitId,
  overrides,
  enabled,
  billingAnchor,
  metadata,
}: CreateCustomer) {
  return withoutUnset({
    customerId,
    name,
    parentId,
    rateLimitId,
    overrides: Object.keys(overrides ?? {}).length > 0 ? overrides : null,
    enabled: enabled === false ? false : null,
    billingAnchor: showAnchor(billingAnchor),
    metadata: Object.keys(metadata ?? {}).length > 0 ? metadata : null,
  });
}

export function upstreamEntry({ upstreamId, url, pathPrefix = '/', timeout, endpoints, ...options }: CreateUpstream) {
  return withoutUnset({
    upstreamId,
    url,
    pathPrefix,
    stripPrefix: options.stripPrefix || null,
    rewritePaths: options.rewritePaths || null,
    preserveHost: options.preserveHost || null,
    encodedSlashes: options.encodedSlashes === 'literal' ? 'literal' : null,
    timeout: timeout === DEFAULT_UPSTREAM_TIMEOUT ? null : timeout,
    rateLimitId: options.rateLimitId,
    endpoints,
  });
}

export function issuerEntry({ issuerId, issuer, audience, jwksUrl, rateLimitId, ...claims }: CreateIssuer) {
  const subjectClaim = claims.subjectClaim === DEFAULT_SUBJECT_CLAIM ? null : claims.subjectClaim;
  const { planClaim, customerClaim } = claims;
  return withoutUnset({ issuerId, issuer, audience, jwksUrl, rateLimitId, subjectClaim, planClaim, customerClaim });
}

export function toDocument({ settings, rateLimits, customers, upstreams, issuers }: Config) {
  return {
    version: CONFIG_VERSION,
    settings: withoutUnset(settings),
    rateLimits: rateLimits.map(planEntry),
    customers: customers.map(customerEntry),
    upstreams: upstreams.map(upstreamEntry),
    ...(issuers.length > 0 && { issuers: issuers.map(issuerEntry) }),
  };
}

export const toYaml = (document: object) => dump(document, { lineWidth: -1, noRefs: true });
