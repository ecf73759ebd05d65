import {
  type CanActivate,
  type ExecutionContext,
  ForbiddenException,
  HttpException,
  Inject,
  Injectable,
  UnauthorizedException,
} from '@nestjs/common';
import { Reflector } from '@nestjs/core';
import type { Response } from 'express';
import { ClientAddresses } from '#libs/address';
import { DEFAULT_TENANT, idSchema } from '#libs/policy';
import type { Settings } from '#libs/settings';
import { Database } from '../database/database.js';
import { notFound } from '../http/errors.js';
import { parseInput } from '../http/validation.js';
import { setSyncHeaders } from '../http/sync-headers.js';
import { SETTINGS } from '../tokens.js';
import { type AdmittedRequest, type Audience, AUDIENCE, PREVIEWS, ROLES, type RouteScope, SCOPE } from './access.js';
import { Authenticator } from './authenticator.js';
import { LoginThrottle } from './login-throttle.js';
import { isDryRun, requireScopes } from './scopes.js';

/** Stands before every route: who is calling, whether they may, and on which tenant. */
@Injectable()
export class AccessGuard implements CanActivate {
  private readonly throttle = new LoginThrottle();
  private readonly addresses: ClientAddresses;

  constructor(
    @Inject(SETTINGS) settings: Settings,
    private readonly reflector: Reflector,
    private readonly authenticator: Authenticator,
    private readonly database: Database,
  ) {
    this.addresses = new ClientAddresses(settings.WEIR_TRUSTED_PROXIES);
  }

  async canActivate(context: ExecutionContext): Promise<boolean> {
    const targets = [context.getHandler(), context.getClass()];
    const audience = this.reflector.getAllAndOverride<Audience | undefined>(AUDIENCE, targets);
    if (!audience) throw new ForbiddenException('This route declares no permission, so it is closed.');
    if (audience === 'anyone') return true;

    const request = context.switchToHttp().getRequest<AdmittedRequest>();
    const response = context.switchToHttp().getResponse<Response>();
    const address = this.addresses.of(request.socket.remoteAddress, request.headers['x-forwarded-for']);
    const identity = await this.authenticator.identify(request, response);
    if (!identity) throw this.refuseLogin(address, response);

    const { tenantId, ...actor } = identity;
    if (ROLES.indexOf(actor.role) < ROLES.indexOf(audience)) {
      const needed = audience === 'root' ? 'the root token' : `the ${audience} role`;
      throw new ForbiddenException(
        `This needs ${needed}, and ${actor.person ?? 'this token'} has the ${actor.role} role.`,
      );
    }
    const scope = this.reflector.getAllAndOverride<RouteScope | undefined>(SCOPE, targets);
    const dryRun = this.reflector.get<boolean | undefined>(PREVIEWS, context.getHandler()) && isDryRun(request);
    if (scope && scope !== 'any' && scope !== 'by-content') requireScopes(actor, [scope], { dryRun });
    request.actor = {
      ...actor,
      address,
      ifMatch: request.headers['if-match'],
      reportSync: (sync) => setSyncHeaders(response, sync),
    };
    request.tenantId = await this.chooseTenant(tenantId, request.get('x-tenant'));
    return true;
  }

  private refuseLogin(address: string, response: Response): HttpException {
    const waitSeconds = this.throttle.recordFailure(address);
    if (waitSeconds === 0) {
      const advice = 'Send the root token or an admin token as "Authorization: Bearer <token>".';
      return new UnauthorizedException(`The token is missing, unknown or expired. ${advice}`);
    }
    response.set('Retry-After', String(waitSeconds));
    return new HttpException('Too many failed logins from this address. A valid token still works.', 429);
  }

  private async chooseTenant(own: string | null, named: string | undefined): Promise<string> {
    if (named === undefined || named === (own ?? DEFAULT_TENANT)) return own ?? DEFAULT_TENANT;
    if (own) throw new ForbiddenException(`This token belongs to the tenant "${own}": leave X-Tenant out.`);
    // An empty header, as from a script's unset variable, must not fall back to the default tenant.
    const tenantId = parseInput(idSchema, named, 'X-Tenant');
    if (await this.database.tenant.count({ where: { tenantId } })) return tenantId;
    throw notFound('tenant', tenantId);
  }
}
