import { z } from 'zod';
import { choiceSchema, idSchema, textSchema } from '#libs/policy';
import type { AuditEntry } from '../../platform/database/generated/client.js';
import { sizedPageFields, optionalParameter, pageFields } from '../../platform/http/paging.js';
import { timeSchema } from '../../platform/http/resource-fields.js';
import { rangeFields } from '../../platform/http/time-range.js';
import { RESOURCE_TYPES } from '../../platform/resource-types.js';
import { ACTIONS } from '../../platform/writes/write.js';

export const auditQuerySchema = z.strictObject({
  ...pageFields,
  resourceType: optionalParameter(choiceSchema(RESOURCE_TYPES)),
  resourceId: optionalParameter(idSchema),
  action: optionalParameter(choiceSchema(ACTIONS)),
  actor: optionalParameter(textSchema(320)).meta({ description: "An admin token's id, a `person`, or `root`." }),
  ...rangeFields,
});

const snapshotSchema = z.record(z.string(), z.unknown()).nullable();

const auditEntrySchema = z
  .object({
    auditEntryId: z.string().meta({ example: '42' }),
    createdAt: timeSchema,
    actor: z.object({
      role: z.string().meta({ example: 'admin' }),
      adminTokenId: z.string().nullable().meta({ description: 'Null for the root token and for a person.' }),
      name: z.string().nullable(),
      person: z.string().optional().meta({
        description: "Only for someone who has signed in: their verified email, or else the provider's id for them.",
      }),
      address: z.string().meta({ example: '203.0.113.7' }),
    }),
    via: z
      .enum(['config', 'undo'])
      .optional()
      .meta({ description: 'For a change made by a configuration file, or by an undo.' }),
    action: z.enum(ACTIONS),
    resourceType: z.enum(RESOURCE_TYPES),
    resourceId: z.string().meta({ example: 'basic' }),
    before: snapshotSchema,
    after: snapshotSchema,
    abridged: z.array(z.string()).optional().meta({
      description: 'Large lists of which `before` and `after` have only the items that differ, and nothing if none do.',
    }),
  })
  .meta({ id: 'AuditEntry' });

export const auditPageSchema = z.object({ auditEntries: z.array(auditEntrySchema), ...sizedPageFields });

export type AuditQuery = z.output<typeof auditQuerySchema>;

export function showAuditEntry(entry: AuditEntry) {
  const { action, resourceType, resourceId, before, after } = entry;
  return {
    auditEntryId: String(entry.id),
    createdAt: entry.createdAt.toISOString(),
    actor: {
      role: entry.actorRole,
      adminTokenId: entry.actorTokenId,
      name: entry.actorName,
      person: entry.actorPerson ?? undefined,
      address: entry.actorAddress,
    },
    via: entry.via ?? undefined,
    action,
    resourceType,
    resourceId,
    before,
    after,
    abridged: entry.abridged ?? undefined,
  };
}
