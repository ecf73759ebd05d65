import { z } from 'zod';
import { type Given, since } from './declared-field.js';
import { idSchema, textSchema } from './fields.js';
import { isHttpUrl } from './http-url.js';

export const DEFAULT_SUBJECT_CLAIM = 'sub';
export const DEFAULT_AUDIENCE_CLAIM = 'aud';
export const MAX_SUBJECT_LENGTH = 512;

const filled = (maxLength: number) => textSchema(maxLength).min(1, { error: 'must not be empty' });
const exactText = filled(1000).refine((text) => text === text.trim(), {
  error: 'must not start or end with a space: tokens are compared with it exactly',
});
const isNoDocument = (text: string) => !text.includes('/.well-known/openid-configuration');
const issuerNameSchema = exactText
  .refine(isNoDocument, { error: 'must be the "issuer" in that discovery document, not its address' })
  .meta({ description: "A token's `iss`, exactly.", example: 'https://login.example.com' });
const audienceSchema = exactText.meta({
  description: "A token's `aud` must hold this.",
  example: 'https://api.example.com',
});
const jwksUrlSchema = z
  .string()
  .max(2000)
  .refine(isHttpUrl, { error: 'must be an http:// or https:// URL without credentials or a fragment' })
  .refine(isNoDocument, { error: 'must be the "jwks_uri" in that discovery document, or be left out' });
const claimSchema = filled(200).nullish();

export const subjectSchema = filled(MAX_SUBJECT_LENGTH).meta({ example: 'reporting-job' });

/** Issuers came with revision 2. Every issuer has the field `issuer`, so that field says so for the others. */
export const issuerFields = {
  issuerId: since(1, idSchema.meta({ example: 'login' })),
  issuer: since(2, issuerNameSchema, { flag: ['--issuer <iss>', "a token's iss, exactly"] }),
  audience: since(1, audienceSchema, { flag: ['--audience <aud>', "what a token's aud must hold"] }),
  audienceClaim: since(3, claimSchema, {
    description: 'The claim that must hold `audience`. Default: `aud`. Cognito needs `client_id`.',
    default: DEFAULT_AUDIENCE_CLAIM,
    storedDefault: null,
    flag: ['--audience-claim <name>', 'the claim that must hold it (default: aud)'],
  }),
  jwksUrl: since(1, jwksUrlSchema.nullish(), {
    description: "Where its public keys are. Default: where the issuer's OpenID discovery document says.",
    flag: ['--jwks-url <url>', 'where its public keys are (default: found by OpenID discovery)'],
  }),
  rateLimitId: since(1, idSchema.nullish(), {
    description: 'A plan that counts for each subject.',
    flag: ['--plan <id>', 'the plan that limits each subject'],
  }),
  subjectClaim: since(1, claimSchema, {
    description: 'The claim that says who is calling. Default: `sub`.',
    default: DEFAULT_SUBJECT_CLAIM,
    flag: ['--subject-claim <name>', 'the claim that says who is calling (default: sub)'],
  }),
  planClaim: since(1, claimSchema, {
    description:
      'A claim that names a plan, or a list in which the first plan counts. Without one, `rateLimitId` applies.',
    flag: ['--plan-claim <name>', 'a claim that names a plan'],
  }),
  customerClaim: since(1, claimSchema, {
    description: 'A claim that names a customer. An unknown or disabled one is a 401.',
    flag: ['--customer-claim <name>', 'a claim that names a customer'],
  }),
};

export type Issuer = Given<typeof issuerFields>;
