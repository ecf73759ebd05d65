import { z } from 'zod';
import { choiceSchema, nameSchema, SCOPES, timestampSchema } from '#libs/policy';
import type { AdminToken } from '../../platform/database/generated/client.js';
import { nextCursorSchema } from '../../platform/http/paging.js';
import { showTimestamps, timeSchema, timestampFields, warningFields } from '../../platform/http/resource-fields.js';

const roleSchema = choiceSchema(['admin', 'viewer', 'checker']).meta({
  description: "`admin` manages its tenant, `viewer` reads and exports, `checker` calls only a gateway's check routes.",
});

export const scopesSchema = z
  .array(choiceSchema(SCOPES))
  .min(1, { error: 'must list at least one, or be null for all that the role allows' })
  .max(SCOPES.length)
  .nullish()
  .meta({ description: 'What an admin or a viewer is held to, or what a checker may do besides. Default: no scopes.' });

export const createTokenSchema = z
  .strictObject({ name: nameSchema, role: roleSchema, scopes: scopesSchema, expiresAt: timestampSchema.nullish() })
  .meta({ id: 'CreateAdminToken', example: { name: 'reporting', role: 'viewer' } });

export const updateTokenSchema = createTokenSchema
  .partial()
  .meta({ id: 'UpdateAdminToken', example: { expiresAt: '2030-01-31T12:00:00Z' } });

export const tokenSchema = z
  .object({
    adminTokenId: z.string(),
    name: z.string().nullable(),
    role: roleSchema,
    scopes: z.array(z.string()).nullable(),
    secretPrefix: z.string().meta({ example: 'weir_token_3f9a' }),
    expiresAt: timeSchema.nullable(),
    ...timestampFields,
    ...warningFields,
  })
  .meta({ id: 'AdminToken' });

export const tokenWithSecretSchema = tokenSchema
  .extend({ secret: z.string().meta({ description: 'Shown only this once.' }) })
  .meta({ id: 'AdminTokenWithSecret' });

export const tokenPageSchema = z.object({ adminTokens: z.array(tokenSchema), nextCursor: nextCursorSchema });

export type CreateToken = z.output<typeof createTokenSchema>;
export type UpdateToken = z.output<typeof updateTokenSchema>;

export function showToken(token: AdminToken): z.output<typeof tokenSchema> {
  const { adminTokenId, name, role, secretPrefix } = token;
  const expiresAt = token.expiresAt?.toISOString() ?? null;
  const scopes = token.scopes.length > 0 ? token.scopes : null;
  return { adminTokenId, name, role, scopes, secretPrefix, expiresAt, ...showTimestamps(token) };
}
