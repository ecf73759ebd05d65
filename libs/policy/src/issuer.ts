import { z } from 'zod';
import { idSchema, textSchema } from './fields.js';
import { isHttpUrl } from './upstream.js';

export const DEFAULT_SUBJECT_CLAIM = 'sub';
export const MAX_SUBJECT_LENGTH = 512;

const filled = (maxLength: number) => textSchema(maxLength).min(1, { error: 'must not be empty' });
const exactText = filled(1000).refine((text) => text === text.trim(), {
  error: 'must not start or end with a space: tokens are compared with it exactly',
});
const isNoDocument = (text: string) => !text.includes('/.well-known/openid-configuration');
const claim = (description: string) => filled(200).nullish().meta({ description });

export const subjectSchema = filled(MAX_SUBJECT_LENGTH).meta({ example: 'reporting-job' });

export const issuerFields = {
  issuerId: idSchema.meta({ example: 'login' }),
  issuer: exactText
    .refine(isNoDocument, { error: 'must be the "issuer" in that discovery document, not its address' })
    .meta({ description: "A token's `iss`, exactly.", example: 'https://login.example.com' }),
  audience: exactText.meta({ description: "A token's `aud` must hold this.", example: 'https://api.example.com' }),
  jwksUrl: z
    .string()
    .max(2000)
    .refine(isHttpUrl, { error: 'must be an http:// or https:// URL without credentials or a fragment' })
    .refine(isNoDocument, { error: 'must be the "jwks_uri" in that discovery document, or be left out' })
    .nullish()
    .meta({ description: "Where its public keys are. Default: where the issuer's OpenID discovery document says." }),
  rateLimitId: idSchema.nullish().meta({ description: 'A plan that counts for each subject.' }),
  subjectClaim: claim('The claim that says who is calling. Default: `sub`.'),
  planClaim: claim('A claim that names a plan. An unknown one falls back to `rateLimitId`.'),
  customerClaim: claim('A claim that names a customer. An unknown or disabled one is a 401.'),
};

export type Issuer = z.output<z.ZodObject<typeof issuerFields>>;
