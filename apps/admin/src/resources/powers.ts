import { ForbiddenException } from '@nestjs/common';
import { listOf, type Scope, SCOPES_BY_ROLE } from '#libs/policy';
import type { Actor } from '../platform/auth/access.js';
import { invalidField } from '../platform/http/errors.js';

/** Of an admin token or a member. */
interface Powers {
  role: keyof typeof SCOPES_BY_ROLE;
  scopes: string[];
  expiresAt?: Date | null;
}

function refuseStrayScopes({ role, scopes }: Powers): void {
  const strays = scopes.filter((scope) => !SCOPES_BY_ROLE[role].includes(scope as Scope));
  if (strays.length > 0) throw invalidField('scopes', `has ${listOf(strays)}, which the role ${role} cannot have`);
}

function refuseIfStronger(
  { scopes: own, expiresAt: ownEnd, person }: Actor,
  { role, scopes, expiresAt }: Powers,
): void {
  if (!own) return;
  const refusal = (what: string) =>
    new ForbiddenException(`${person ?? 'This token'} cannot make or change one that ${what}.`);
  if (role === 'checker') throw refusal('has the role checker. That takes a token without scopes');
  const more = (scopes.length > 0 ? scopes : SCOPES_BY_ROLE[role]).filter((scope) => !own.includes(scope as Scope));
  if (more.length > 0) throw refusal(`may do more than itself: it lacks ${listOf(more)}`);
  if (ownEnd && expiresAt === undefined) throw refusal('outlasts it, as a member does');
  if (ownEnd && (!expiresAt || expiresAt > ownEnd))
    throw refusal(`outlasts it: set expiresAt to ${ownEnd.toISOString()} or earlier`);
}

/** A caller with scopes can make, change and delete only tokens and members that may do no more, and for no longer. */
export function checkPowers(actor: Actor, before: Powers | null, after: Powers | null): void {
  if (after) refuseStrayScopes(after);
  for (const powers of [before, after]) if (powers) refuseIfStronger(actor, powers);
}
