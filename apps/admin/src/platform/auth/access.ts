import { applyDecorators, createParamDecorator, type ExecutionContext, SetMetadata } from '@nestjs/common';
import { ApiBearerAuth, ApiExtension, ApiHeader } from '@nestjs/swagger';
import type { Request } from 'express';
import type { Scope } from '#libs/policy';
import type { Sync } from '../http/sync-headers.js';
import type { Attempt } from './attempt.js';

/** Each may do all that those before it may. A checker may call nothing here. */
export const ROLES = ['checker', 'viewer', 'admin', 'root'] as const;
type Role = (typeof ROLES)[number];
export type Audience = Exclude<Role, 'checker'> | 'anyone';

/** Who is calling. */
export interface Actor {
  /** `weir` is no caller: it makes the changes that were set for a later time. */
  role: Role | 'weir';
  /** Null for the root token and for a person. */
  adminTokenId: string | null;
  name: string | null;
  /** For someone who has signed in: their verified email, or else the provider's id for them. */
  person?: string;
  /** Those that the person is a member of. */
  tenants?: string[];
  address: string;
  /** Left out for a token that may do all that its role allows. */
  scopes?: Scope[];
  expiresAt?: Date | null;
  /** Set for a request with an `Idempotency-Key`. */
  attempt?: Attempt;
  /** The versions that the caller agrees to change. `Writes.runOn` holds a write to them. */
  ifMatch?: string;
  /** Tells the caller whether gateways have its write. */
  reportSync?: (sync: Sync) => void;
  /** For the audit log: a write that applies a configuration file, or undoes an earlier one. */
  via?: 'config' | 'undo';
}

export interface AdmittedRequest extends Request {
  actor: Actor;
  tenantId: string;
}

/** `any` opens a route to every token. With `by-content`, the route itself asks for the scopes of what it reads or writes. */
export type RouteScope = Scope | 'any' | 'by-content';

export const AUDIENCE = Symbol('audience');
export const SCOPE = Symbol('scope');
/** Marks a route whose dry runs the scope `dry-run` opens. */
export const PREVIEWS = Symbol('previews');

/** The least role that may call a route, and the scope that a token with scopes needs. A route without this is closed to everyone. */
export function Allow(...[audience, scope]: ['anyone' | 'root'] | ['viewer' | 'admin', RouteScope]) {
  const tokenDocs = [
    ApiBearerAuth(),
    ApiHeader({ name: 'X-Tenant', required: false, description: 'The tenant that the root token acts on.' }),
  ];
  return applyDecorators(
    SetMetadata(AUDIENCE, audience),
    SetMetadata(SCOPE, scope),
    ApiExtension('x-weir-role', audience),
    ...(scope ? [ApiExtension('x-weir-scope', scope)] : []),
    ...(audience === 'anyone' ? [] : tokenDocs),
  );
}

export const Previews = () => applyDecorators(SetMetadata(PREVIEWS, true), ApiExtension('x-weir-previews', true));

const admitted = (context: ExecutionContext) => context.switchToHttp().getRequest<AdmittedRequest>();

/** The tenant that the request acts on. */
export const TenantId = createParamDecorator((_: unknown, context) => admitted(context).tenantId);
export const Caller = createParamDecorator((_: unknown, context) => admitted(context).actor);
