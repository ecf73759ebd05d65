import { z } from 'zod';
import { idSchema, isHttpUrl, issuerFields, shapeOf, subjectSchema } from '#libs/policy';
import type { Issuer } from '../../platform/database/generated/client.js';
import { nextCursorSchema, optionalParameter } from '../../platform/http/paging.js';
import { showTimestamps, timestampFields, warningFields } from '../../platform/http/resource-fields.js';
import { showFields } from '../field-forms.js';
import { limitsQuerySchema, limitsSchema } from '../quota/quota.schemas.js';

const issuerShape = shapeOf(issuerFields);
const { issuerId, ...editableFields } = issuerShape;

export const createIssuerSchema = z
  .strictObject(issuerShape)
  .refine(({ issuer, jwksUrl }) => jwksUrl ?? (isHttpUrl(issuer) && !issuer.includes('?')), {
    path: ['jwksUrl'],
    error: 'is required, because issuer is not a URL at which to find the keys',
  })
  .meta({
    id: 'CreateIssuer',
    example: { issuerId: 'login', issuer: 'https://login.example.com', audience: 'https://api.example.com' },
  });

export const updateIssuerSchema = z
  .strictObject(editableFields)
  .partial()
  .meta({ id: 'UpdateIssuer', description: 'Null puts a field back to its default.', example: { planClaim: 'plan' } });

export const issuerSchema = z
  .object({
    ...z.object(issuerShape).required().shape,
    audienceClaim: z.string(),
    subjectClaim: z.string(),
    ...timestampFields,
    ...warningFields,
  })
  .meta({ id: 'Issuer' });

export const issuerPageSchema = z.object({ issuers: z.array(issuerSchema), nextCursor: nextCursorSchema });

const claimed = (what: string) =>
  optionalParameter(idSchema).meta({
    description: `The ${what} that its tokens name. Default: that of its latest kept call.`,
  });
const subjectFields = { subject: subjectSchema, rateLimitId: claimed('plan'), customerId: claimed('customer') };

export const subjectQuerySchema = z.strictObject({ ...subjectFields, ...limitsQuerySchema.shape });
export const resetSubjectSchema = z
  .strictObject(subjectFields)
  .meta({ id: 'ResetSubject', example: { subject: 'reporting-job' } });

export const subjectLimitsSchema = limitsSchema
  .extend({
    subject: z.string(),
    customerId: z.string().nullable(),
    warnings: warningFields.warnings.meta({ description: 'Only when the call history does not know the subject.' }),
  })
  .meta({ id: 'SubjectLimits' });

export type CreateIssuer = z.output<typeof createIssuerSchema>;
export type UpdateIssuer = z.output<typeof updateIssuerSchema>;
export type SubjectQuery = z.output<typeof subjectQuerySchema>;
export type SubjectName = z.output<typeof resetSubjectSchema>;

export function showIssuer(issuer: Omit<Issuer, 'generations'>): z.output<typeof issuerSchema> {
  return { ...showFields(issuerFields, issuer), ...showTimestamps(issuer) };
}
