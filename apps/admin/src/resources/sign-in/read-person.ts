import { ForbiddenException } from '@nestjs/common';
import { claimOf, textSchema } from '#libs/policy';
import { foldEmail, type Person } from '../../platform/auth/memberships.js';

const MAX_GROUPS = 2000;

export type Claims = Record<string, unknown> & { sub: string };

const textOf = (value: unknown, maxLength: number) => textSchema(maxLength).safeParse(value).data || null;

/** Cognito writes it as text. Entra has no `email_verified`, but can say that the domain's owner vouches for it. */
const verdictOn = ({ email_verified, xms_edov }: Claims) => String(email_verified ?? xms_edov).toLowerCase();
const isVerified = (claims: Claims) => ['true', '1'].includes(verdictOn(claims));

export const isComplete = (claims: Claims, groupsClaim: string) =>
  isVerified(claims) && claims.email !== undefined && claimOf(claims, groupsClaim) !== undefined;

/**
 * `sources` are the ID token and perhaps the userinfo. An email and the word that it is verified must come from the same one.
 * `hints` say what the provider has left out, for when the person turns out to be no member.
 */
export function readPerson(sources: [Claims, ...Claims[]], groupsClaim: string): Person & { hints: string[] } {
  const addressed = sources.filter(({ email }) => textOf(email, 320));
  const verified = addressed.find(isVerified);
  if (!verified && addressed.some(({ email_verified }) => String(email_verified) === 'false'))
    throw new ForbiddenException(
      'Your email is not verified. Verify it with your identity provider, and sign in again.',
    );
  const claimed = sources.flatMap((claims) => claimOf(claims, groupsClaim) ?? []);
  const groups = [...new Set(claimed.flatMap((group) => textOf(group, 500) ?? []))];
  if (groups.length > MAX_GROUPS) throw new ForbiddenException(`You are in more than ${MAX_GROUPS} groups.`);
  const hasTooMany = sources.some((claims) => claimOf(claims, '_claim_names.groups') ?? claims.hasgroups);
  const noGroups = hasTooMany
    ? 'It left your groups out, because you are in too many.'
    : `It named no groups in the claim "${groupsClaim}".`;
  return {
    subject: sources[0].sub,
    email: verified ? foldEmail(verified.email as string) : null,
    name: sources.map(({ name }) => textOf(name, 200)).find(Boolean) ?? null,
    groups,
    hints: [
      verified ? 'The identity provider verified your email.' : 'The identity provider gave no verified email.',
      groups.length > 0 ? 'None of your groups is a member.' : noGroups,
    ],
  };
}
