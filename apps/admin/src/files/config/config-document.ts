import { dump } from 'js-yaml';
import { z } from 'zod';
import { customerFields, withAnchorInZone } from '#libs/consumers';
import { DEFAULT_RULE_NAME, issuerFields, type TenantSettings, tenantSettingsSchema } from '#libs/policy';
import { type CreateCustomer, createCustomerSchema } from '../../resources/customers/customers.schemas.js';
import { blankDefaults } from '../../resources/field-forms.js';
import { type CreateIssuer, createIssuerSchema } from '../../resources/issuers/issuers.schemas.js';
import { createPlanSchema, type PlanDefinition } from '../../resources/plans/plans.schemas.js';
import {
  type CreateUpstream,
  createUpstreamSchema,
  plainUpstreamFields,
} from '../../resources/upstreams/upstreams.schemas.js';

const CONFIG_VERSION = 1;

export const CONFIG_PARTS = ['settings', 'plans', 'customers', 'upstreams', 'issuers'] as const;
export type ConfigPart = (typeof CONFIG_PARTS)[number];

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

export const customerEntry = (customer: CreateCustomer) =>
  withoutUnset(blankDefaults(customerFields, withAnchorInZone(customer)));
export const issuerEntry = (issuer: CreateIssuer) => withoutUnset(blankDefaults(issuerFields, issuer));

/** The prefix is always spelled out. So is an empty list of endpoints, or of a protocol's operations, since a file without one keeps those stored. */
export function upstreamEntry(upstream: CreateUpstream) {
  const { pathPrefix = '/', endpoints, protocol, operations } = upstream;
  const fields = blankDefaults(plainUpstreamFields(protocol), upstream);
  const url = fields.targets && fields.url === upstream.targets![0]!.url ? null : fields.url;
  return withoutUnset({ ...fields, url, pathPrefix, endpoints, ...(protocol && { operations }) });
}

export function toDocument({ settings, rateLimits, customers, upstreams, issuers }: Config, only?: ConfigPart[]) {
  const has = (part: ConfigPart) => only?.includes(part) ?? (part !== 'issuers' || issuers.length > 0);
  return {
    version: CONFIG_VERSION,
    ...(has('settings') && { settings: withoutUnset(settings) }),
    ...(has('plans') && { rateLimits: rateLimits.map(planEntry) }),
    ...(has('customers') && { customers: customers.map(customerEntry) }),
    ...(has('upstreams') && { upstreams: upstreams.map(upstreamEntry) }),
    ...(has('issuers') && { issuers: issuers.map(issuerEntry) }),
  };
}

export const toYaml = (document: object) => dump(document, { lineWidth: -1, noRefs: true });
