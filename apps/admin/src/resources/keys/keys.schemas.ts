import { z } from 'zod';
import { isAddressRange } from '#libs/address';
import {
  durationSchema,
  idSchema,
  type Overrides,
  overridesSchema,
  routePatternSchema,
  timestampSchema,
} from '#libs/policy';
import type { ApiKey } from '../../platform/database/generated/client.js';
import { flagParameter, sizedPageFields, optionalParameter, pageFields } from '../../platform/http/paging.js';
import {
  nameSchema,
  showTimestamps,
  timeSchema,
  timestampFields,
  warningFields,
} from '../../platform/http/resource-fields.js';
import { billingAnchorSchema, showAnchor } from '../billing-anchor.js';
import { metadataSchema } from '../metadata.js';

const MAX_ALLOWED = 200;
export const MIN_SECRET_LENGTH = 20;
/** What a secret may be made of, however short. */
export const SECRET_FORM = /^[\x21-\x7e]{1,512}$/;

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

const keyFields = {
  name: nameSchema,
  customerId: idSchema.nullish().meta({ example: 'acme' }),
  rateLimitId: idSchema.nullish().meta({ description: 'A plan that counts for this key alone.' }),
  overrides: overridesSchema.nullish(),
  exempt: z.boolean().optional().meta({ description: 'Authenticated and recorded, but not limited.' }),
  enabled: z.boolean().optional(),
  seesCustomer: z
    .boolean()
    .optional()
    .meta({ description: "Under `selfService`, it sees all of its customer's keys." }),
  expiresAt: timestampSchema.nullish(),
  allowedEndpoints: allowList(routePatternSchema, 'The routes that it may call.'),
  allowedAddresses: allowList(addressRangeSchema, 'Where it may call from.'),
  billingAnchor: billingAnchorSchema,
  metadata: metadataSchema.nullish(),
};

const importedSecretSchema = z
  .string()
  .regex(/^[\x21-\x7e]{20,512}$/, { error: 'must be 20 to 512 printable ASCII characters without spaces' })
  .meta({ description: 'An existing secret, from another gateway. Default: a new one.' });

export const createKeySchema = z
  .strictObject({ ...keyFields, secret: importedSecretSchema.optional() })
  .meta({ id: 'CreateApiKey', example: { name: 'shop' } });

export const updateKeySchema = z.strictObject(keyFields).meta({ id: 'UpdateApiKey', example: { enabled: false } });

export const applyPlanSchema = z
  .strictObject({ consumerApiKeyId: idSchema, rateLimitId: idSchema.nullable().meta({ description: 'Null unbinds.' }) })
  .meta({
    id: 'ApplyRateLimit',
    example: { consumerApiKeyId: '0193e2f4-7c1a-7b52-9d3e-5a8f0c6b1d27', rateLimitId: 'basic' },
  });

export const rotateKeySchema = z
  .strictObject({
    gracePeriod: durationSchema('0s', '366d')
      .optional()
      .meta({ description: 'How long earlier secrets go on working: a duration, or seconds. Default: 0.' }),
  })
  .meta({ id: 'RotateApiKey', example: { gracePeriod: '24h' } });

export const keyQuerySchema = z.strictObject({
  ...pageFields,
  customerId: optionalParameter(idSchema),
  rateLimitId: optionalParameter(idSchema),
  enabled: flagParameter,
});

export const keySchema = z
  .object({
    id: z.string().meta({ description: 'The same as `consumerApiKeyId`.' }),
    consumerApiKeyId: z.string(),
    name: z.string().nullable(),
    secretPrefix: z.string().meta({ example: 'api_key_3f9a' }),
    customerId: z.string().nullable(),
    rateLimitId: z.string().nullable(),
    overrides: overridesSchema,
    exempt: z.boolean(),
    enabled: z.boolean(),
    seesCustomer: z.boolean(),
    expiresAt: timeSchema.nullable(),
    allowedEndpoints: z.array(z.string()).nullable(),
    allowedAddresses: z.array(z.string()).nullable(),
    billingAnchor: timeSchema.nullable(),
    metadata: metadataSchema,
    lastUsedAt: timeSchema.nullable(),
    ...timestampFields,
    ...warningFields,
  })
  .meta({ id: 'ApiKey' });

export const keyWithSecretSchema = keySchema
  .extend({ secret: z.string().meta({ description: 'Shown only this once.' }) })
  .meta({ id: 'ApiKeyWithSecret' });

export const rotatedKeySchema = keyWithSecretSchema
  .extend({ previousSecretExpiresAt: timeSchema })
  .meta({ id: 'RotatedApiKey' });

export const keyPageSchema = z.object({ apiKeys: z.array(keySchema), ...sizedPageFields });

export type CreateKey = z.output<typeof createKeySchema>;
export type UpdateKey = z.output<typeof updateKeySchema>;
export type ApplyPlan = z.output<typeof applyPlanSchema>;
export type RotateKey = z.output<typeof rotateKeySchema>;
export type KeyQuery = z.output<typeof keyQuerySchema>;

export function showKey(key: ApiKey): z.output<typeof keySchema> {
  return {
    id: key.consumerApiKeyId,
    consumerApiKeyId: key.consumerApiKeyId,
    name: key.name,
    secretPrefix: key.secretPrefix,
    customerId: key.customerId,
    rateLimitId: key.rateLimitId,
    overrides: key.overrides as Overrides,
    exempt: key.exempt,
    enabled: key.enabled,
    seesCustomer: key.seesCustomer,
    expiresAt: key.expiresAt?.toISOString() ?? null,
    allowedEndpoints: key.allowedEndpoints.length > 0 ? key.allowedEndpoints : null,
    allowedAddresses: key.allowedAddresses.length > 0 ? key.allowedAddresses : null,
    billingAnchor: showAnchor(key.billingAnchor),
    metadata: key.metadata as Record<string, unknown>,
    lastUsedAt: key.lastUsedAt?.toISOString() ?? null,
    ...showTimestamps(key),
  };
}
