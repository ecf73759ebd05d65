import { ForbiddenException } from '@nestjs/common';
import type { Request } from 'express';
import { DRY_RUN, listOf, type Scope, type ScopeArea } from '#libs/policy';
import type { ResourceType } from '../resource-types.js';
import type { Actor } from './access.js';

const AREAS: Record<ResourceType, ScopeArea> = {
  'rate-limit': 'plans',
  'consumer-api-key': 'keys',
  customer: 'customers',
  upstream: 'upstreams',
  issuer: 'issuers',
  webhook: 'webhooks',
  tenant: 'settings',
  'admin-token': 'tokens',
  member: 'members',
};

export const hasScope = ({ scopes }: Pick<Actor, 'scopes'>, scope: Scope) => scopes?.includes(scope) ?? true;

export const isDryRun = ({ query }: Request) => query.dryRun === 'true';

/** `dryRun` says that this is a preview, which the scope `dry-run` opens too. */
export function requireScopes(actor: Pick<Actor, 'scopes' | 'person'>, needed: Scope[], { dryRun = false } = {}): void {
  const missing = [...new Set(needed)].filter((scope) => !hasScope(actor, scope));
  if (missing.length === 0 || (dryRun && hasScope(actor, DRY_RUN))) return;
  const what = `the scope${missing.length > 1 ? 's' : ''} ${listOf(missing)}`;
  throw new ForbiddenException(
    `This needs ${what}, and ${actor.person ?? 'this token'} has only ${listOf(actor.scopes!)}.`,
  );
}

/** For a change as the audit log has it. */
export const scopeToMake = ({ resourceType, action }: { resourceType: string; action: string }): Scope =>
  action === 'grant' || action === 'revoke' ? 'credits:write' : `${AREAS[resourceType as ResourceType]}:write`;
