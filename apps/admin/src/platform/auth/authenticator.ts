import { timingSafeEqual } from 'node:crypto';
import { Inject, Injectable } from '@nestjs/common';
import type { Request, RequestHandler, Response } from 'express';
import passport from 'passport';
import { Strategy } from 'passport-http-bearer';
import { hashSecret } from '#libs/catalog';
import type { Scope } from '#libs/policy';
import type { Settings } from '#libs/settings';
import { Database } from '../database/database.js';
import { SETTINGS } from '../tokens.js';
import type { Actor, ROLES } from './access.js';
import { SESSION_SECRET_PREFIX, TOKEN_SECRET_PREFIX } from '../secrets.js';
import { chooseMembership, findMemberships, personId } from './memberships.js';

/** `tenantId` is null for the root token. */
export type Identity = Omit<Actor, 'address'> & { role: (typeof ROLES)[number]; tenantId: string | null };

const ROOT: Identity = { role: 'root', adminTokenId: null, name: null, tenantId: null };

@Injectable()
export class Authenticator {
  private readonly rootHash: Buffer;

  constructor(
    @Inject(SETTINGS) private readonly settings: Settings,
    private readonly database: Database,
  ) {
    this.rootHash = Buffer.from(hashSecret(settings.WEIR_ROOT_TOKEN!));
  }

  /** Undefined when the request has no token that works. */
  identify(request: Request, response: Response): Promise<Identity | undefined> {
    // The strategy would also take a token from the URL, where logs and browser histories keep it.
    const headersOnly = { headers: request.headers } as Request;
    // Passport writes a request's callbacks onto the strategy, so a shared one would mix up concurrent callers.
    const strategy = new Strategy((token, done) => {
      this.lookUp(token, request).then((identity) => done(null, identity ?? false), done);
    });
    return new Promise((resolve, reject) => {
      const settle = (error: Error | null, identity?: Identity | false) =>
        error ? reject(error) : resolve(identity || undefined);
      (passport.authenticate(strategy, settle) as RequestHandler)(headersOnly, response, reject);
    });
  }

  private async lookUp(secret: string, request: Request): Promise<Identity | undefined> {
    const secretHash = hashSecret(secret);
    if (timingSafeEqual(Buffer.from(secretHash), this.rootHash)) return ROOT;
    if (secret.startsWith(SESSION_SECRET_PREFIX)) return this.lookUpSession(secretHash, request);
    if (!secret.startsWith(TOKEN_SECRET_PREFIX)) return undefined;
    const token = await this.database.adminToken.findUnique({ where: { secretHash } });
    if (!token || (token.expiresAt && token.expiresAt <= new Date())) return undefined;
    const { role, adminTokenId, name, tenantId, expiresAt } = token;
    const scopes = token.scopes.length > 0 ? (token.scopes as Scope[]) : undefined;
    return { role, adminTokenId, name, tenantId, scopes, expiresAt };
  }

  private async lookUpSession(secretHash: string, request: Request): Promise<Identity | undefined> {
    const session = await this.database.session.findUnique({ where: { secretHash } });
    if (!session || session.expiresAt <= new Date() || session.issuer !== this.settings.WEIR_OIDC_ISSUER)
      return undefined;
    const memberships = await findMemberships(this.database, session);
    if (memberships.size === 0) return undefined;
    const who = { adminTokenId: null, name: session.name, person: personId(session) };
    // It is how a person learns of their tenants, so it needs none to be named.
    const first = request.path === '/whoami' ? memberships.keys().next().value : undefined;
    return { ...who, ...chooseMembership(memberships, request.get('x-tenant') ?? first) };
  }
}
