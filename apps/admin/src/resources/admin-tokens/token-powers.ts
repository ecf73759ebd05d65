import { ForbiddenException } from '@nestjs/common';
import { listOf, type Scope, SCOPES_BY_ROLE } from '#libs/policy';
import type { Actor } from '../../platform/auth/access.js';
import type { AdminToken } from '../../platform/database/generated/client.js';
import { invalidField } from '../../platform/http/errors.js';

type Powers = Pick<AdminToken, 'role' | 'scopes' | 'expiresAt'>;

export function refuseStrayScopes({ role, scopes }: Powers): void {
  const strays = scopes.filter((scope) => !SCOPES_BY_ROLE[role].includes(scope as Scope));
  if (strays.length > 0) throw invalidField('scopes', `has ${listOf(strays)}, which the role ${role} cannot have`);
}

/** A token with scopes can make, change and delete only tokens that may do no more than it may, and for no longer. */
export function refuseIfStronger({ scopes: own, expiresAt: ownEnd }: Actor, { role, scopes, expiresAt }: Powers): void {
  if (!own) return;
  const refusal = (what: string) => new ForbiddenException(`This token cannot make or change one that ${what}.`);
  if (role === 'checker') throw refusal('has the role checker. That takes a token without scopes');
  const more = (scopes.length > 0 ? scopes : SCOPES_BY_ROLE[role]).filter((scope) => !own.includes(scope as Scope));
  if (more.length > 0) throw refusal(`may do more than itself: it lacks ${listOf(more)}`);
  if (ownEnd && (!expiresAt || expiresAt > ownEnd))
    throw refusal(`outlasts it: set expiresAt to ${ownEnd.toISOString()} or earlier`);
}
