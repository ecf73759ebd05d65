import { z } from 'zod';
import { choiceSchema, idSchema, textSchema } from '#libs/policy';
import type { MemberRole } from '../../platform/auth/memberships.js';
import type { Member } from '../../platform/database/generated/client.js';
import { nextCursorSchema } from '../../platform/http/paging.js';
import { showTimestamps, timestampFields, warningFields } from '../../platform/http/resource-fields.js';
import { scopesSchema } from '../admin-tokens/admin-tokens.schemas.js';

const roleSchema = choiceSchema(['admin', 'viewer']);

const fields = {
  email: textSchema(320)
    .regex(/^[^\s@<>,;*]+@[^\s@<>,;*]+$/, { error: 'must be one whole address, such as dana@example.com' })
    .nullish()
    .meta({ description: 'It counts only if the identity provider has verified it. Give this or `group`.' }),
  group: textSchema(500)
    .regex(/^\S(?:.*\S)?$/, { error: 'must be a name or an id, without spaces around it' })
    .nullish()
    .meta({ description: 'Exactly as the identity provider writes it in its claim of groups.' }),
  role: roleSchema,
  scopes: scopesSchema.meta({ description: 'What the member is held to. Default: all that the role allows.' }),
};

export const createMemberSchema = z
  .strictObject({ memberId: idSchema.optional().meta({ description: 'Default: a generated one.' }), ...fields })
  .meta({ id: 'CreateMember', example: { email: 'dana@example.com', role: 'admin' } });

export const updateMemberSchema = z
  .strictObject(fields)
  .partial()
  .meta({ id: 'UpdateMember', example: { role: 'viewer' } });

export const memberSchema = z
  .object({
    memberId: z.string(),
    email: z.string().nullable(),
    group: z.string().nullable(),
    role: roleSchema,
    scopes: z.array(z.string()).nullable(),
    ...timestampFields,
    ...warningFields,
  })
  .meta({ id: 'Member' });

export const memberPageSchema = z.object({ members: z.array(memberSchema), nextCursor: nextCursorSchema });

export type CreateMember = z.output<typeof createMemberSchema>;
export type UpdateMember = z.output<typeof updateMemberSchema>;

export function showMember(member: Member): z.output<typeof memberSchema> {
  const { memberId, email, group, role, scopes } = member;
  const powers = { role: role as MemberRole, scopes: scopes.length > 0 ? scopes : null };
  return { memberId, email, group, ...powers, ...showTimestamps(member) };
}
