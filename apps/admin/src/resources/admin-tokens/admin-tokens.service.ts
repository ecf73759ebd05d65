import { Injectable } from '@nestjs/common';
import { entryName, hashSecret } from '#libs/catalog';
import type { Actor } from '../../platform/auth/access.js';
import { issueSecret, TOKEN_SECRET_PREFIX } from '../../platform/secrets.js';
import { Database, type Queries } from '../../platform/database/database.js';
import type { AdminToken } from '../../platform/database/generated/client.js';
import { notFound } from '../../platform/http/errors.js';
import { type Listing, listRows } from '../../platform/http/list-rows.js';
import type { PageQuery } from '../../platform/http/paging.js';
import { toDate } from '../../platform/http/resource-fields.js';
import type { Write } from '../../platform/writes/write.js';
import { Writes } from '../../platform/writes/writes.js';
import { type CreateToken, showToken, type UpdateToken } from './admin-tokens.schemas.js';
import { checkPowers } from '../powers.js';

const toStored = (scopes: CreateToken['scopes']) => [...new Set(scopes ?? [])];

/** A refusal here rolls the write back. */
function recordToken(write: Write, before: AdminToken | null, after: AdminToken | null): void {
  checkPowers(write.actor, before, after);
  const { adminTokenId, secretHash } = (before ?? after)!;
  write.record('admin-token', adminTokenId, before && showToken(before), after && showToken(after));
  if (before?.role === 'checker' || after?.role === 'checker') write.publish(entryName.checker(secretHash));
}

const warnIfExpired = ({ now }: Write, expiresAt: string | null | undefined) =>
  expiresAt && Date.parse(expiresAt) <= now.getTime()
    ? { warnings: [{ path: 'expiresAt', message: 'lies in the past, so the token does not work' }] }
    : {};

const TOKENS: Listing<AdminToken> = {
  name: 'AdminToken',
  idColumn: 'adminTokenId',
  searched: ['name', 'secretPrefix'],
};

@Injectable()
export class AdminTokensService {
  constructor(
    private readonly database: Database,
    private readonly writes: Writes,
  ) {}

  async list(tenantId: string, query: PageQuery) {
    const { rows, rest } = await listRows(this.database, TOKENS, query, { tenantId });
    return { adminTokens: rows.map(showToken), ...rest };
  }

  async read(tenantId: string, adminTokenId: string, db: Queries = this.database) {
    const token = await db.adminToken.findFirst({ where: { tenantId, adminTokenId } });
    if (!token) throw notFound('admin token', adminTokenId);
    return token;
  }

  create(tenantId: string, actor: Actor, { name, role, scopes, expiresAt }: CreateToken) {
    const { secret, secretPrefix } = issueSecret(TOKEN_SECRET_PREFIX);
    const columns = {
      tenantId,
      name,
      role,
      scopes: toStored(scopes),
      expiresAt: toDate(expiresAt),
      secretHash: hashSecret(secret),
      secretPrefix,
    };
    return this.writes.run(tenantId, actor, async (write) => {
      const data = { ...columns, createdAt: write.now, lastUpdated: write.now };
      const token = await write.db.adminToken.create({ data });
      recordToken(write, null, token);
      return { ...showToken(token), secret, ...warnIfExpired(write, expiresAt) };
    });
  }

  update(tenantId: string, actor: Actor, id: string, { name, role, scopes, expiresAt }: UpdateToken) {
    return this.writes.runOn(tenantId, actor, ['admin-token', id], async (write) => {
      const before = await this.read(tenantId, id, write.db);
      const kept = scopes === undefined ? before.scopes : toStored(scopes);
      const data = { name, role, scopes: kept, expiresAt: toDate(expiresAt), lastUpdated: write.now };
      const after = await write.db.adminToken.update({ where: { secretHash: before.secretHash }, data });
      recordToken(write, before, after);
      return { ...showToken(after), ...warnIfExpired(write, expiresAt) };
    });
  }

  delete(tenantId: string, actor: Actor, id: string) {
    return this.writes.runOn(tenantId, actor, ['admin-token', id], async (write) => {
      const token = await this.read(tenantId, id, write.db);
      await write.db.adminToken.delete({ where: { secretHash: token.secretHash } });
      recordToken(write, token, null);
      return { adminTokenId: id, message: 'The token was revoked.' };
    });
  }
}
