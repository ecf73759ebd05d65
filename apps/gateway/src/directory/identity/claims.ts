import { decodeJwt, type JWTPayload } from 'jose';
import { claimOf, DEFAULT_AUDIENCE_CLAIM, DEFAULT_SUBJECT_CLAIM, idSchema, MAX_SUBJECT_LENGTH } from '#libs/policy';
import type { Tenant, TrustedIssuer } from '../tenant.js';
import { TokenRefusal } from './token-refusal.js';

/** What Weir keeps of a verified token. */
export interface Claims {
  subject: string;
  /** What the claim holds that could be a plan's id, in its order. Undefined if the token has no such claim. */
  planIds: string[] | undefined;
  customerId: string | undefined;
  /** Epoch milliseconds. */
  expiresAt: number;
}

const MAX_PLANS_CLAIMED = 50;

const isForAudience = (payload: JWTPayload, { audience, audienceClaim }: TrustedIssuer) =>
  [claimOf(payload, audienceClaim ?? DEFAULT_AUDIENCE_CLAIM)].flat().includes(audience);

/** The issuer that a secret claims to be from, if it is a JWT. Nothing is verified yet. */
export function claimedIssuer({ issuers }: Tenant, secret: string): TrustedIssuer | undefined {
  if (!issuers || !secret.includes('.')) return undefined;
  try {
    const payload = decodeJwt(secret);
    const named = issuers.filter(({ issuer }) => issuer === payload.iss);
    return named.find((issuer) => isForAudience(payload, issuer)) ?? named[0];
  } catch {
    return undefined;
  }
}

const asId = (value: unknown) => (value === undefined ? undefined : (idSchema.safeParse(value).data ?? null));

export function readClaims(payload: JWTPayload, issuer: TrustedIssuer): Claims {
  const { audienceClaim, subjectClaim, planClaim, customerClaim } = issuer;
  if (!isForAudience(payload, issuer))
    throw TokenRefusal.invalid(`has no valid "${audienceClaim ?? DEFAULT_AUDIENCE_CLAIM}" claim`);
  const subject = claimOf(payload, subjectClaim ?? DEFAULT_SUBJECT_CLAIM);
  if (
    typeof subject !== 'string' ||
    !subject ||
    subject.length > MAX_SUBJECT_LENGTH ||
    /\p{Surrogate}/u.test(subject)
  ) {
    throw TokenRefusal.invalid(`needs a "${subjectClaim}" claim of 1 to ${MAX_SUBJECT_LENGTH} characters`);
  }
  const customerId = asId(claimOf(payload, customerClaim));
  if (customerId === null) throw TokenRefusal.invalid('names a customer that is not known');
  const plans = claimOf(payload, planClaim);
  const planIds =
    plans === undefined
      ? undefined
      : [plans]
          .flat()
          .slice(0, MAX_PLANS_CLAIMED)
          .flatMap((id) => asId(id) ?? []);
  return { subject, planIds, customerId, expiresAt: payload.exp! * 1000 };
}
