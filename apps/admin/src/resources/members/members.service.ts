import { ConflictException, Inject, Injectable } from '@nestjs/common';
import { v7 as newId } from 'uuid';
import type { Settings } from '#libs/settings';
import type { Actor } from '../../platform/auth/access.js';
import { foldEmail, type MemberRole } from '../../platform/auth/memberships.js';
import { Database, type Queries } from '../../platform/database/database.js';
import type { Member } from '../../platform/database/generated/client.js';
import { idTaken, invalidField, notFound } from '../../platform/http/errors.js';
import { type Listing, listRows } from '../../platform/http/list-rows.js';
import type { PageQuery } from '../../platform/http/paging.js';
import { mergePatch } from '../../platform/http/resource-fields.js';
import { SETTINGS } from '../../platform/tokens.js';
import { deleteRows, saveRows, type Table } from '../../platform/writes/save-rows.js';
import type { Write } from '../../platform/writes/write.js';
import { Writes } from '../../platform/writes/writes.js';
import { checkPowers } from '../powers.js';
import { type CreateMember, showMember, type UpdateMember } from './members.schemas.js';

const MAX_MEMBERS = 10_000;
const NO_SIGN_IN = { path: 'role', message: 'has no effect until WEIR_OIDC_ISSUER is set, so that people can sign in' };

const MEMBERS: Table<Member> & Listing<Member> = {
  name: 'Member',
  idColumn: 'memberId',
  resourceType: 'member',
  show: showMember,
  searched: ['email', 'group'],
};

const powersOf = (member: Pick<Member, 'role' | 'scopes'> | undefined) =>
  member ? { role: member.role as MemberRole, scopes: member.scopes } : null;

/** A session that has lost its last membership is over for good, even if the member is added again. */
const endOrphanedSessions = ({ db }: Write) => db.$executeRaw`
  DELETE FROM "Session" s WHERE NOT EXISTS (SELECT FROM "Member" WHERE email = s.email)
    AND NOT EXISTS (SELECT FROM "Member" WHERE "group" = ANY(s.groups))`;

@Injectable()
export class MembersService {
  constructor(
    @Inject(SETTINGS) private readonly settings: Settings,
    private readonly database: Database,
    private readonly writes: Writes,
  ) {}

  async list(tenantId: string, query: PageQuery) {
    const { rows, rest } = await listRows(this.database, MEMBERS, query, { tenantId });
    return { members: rows.map(showMember), ...rest };
  }

  async read(tenantId: string, memberId: string, db: Queries = this.database) {
    const member = await db.member.findFirst({ where: { tenantId, memberId } });
    if (!member) throw notFound('member', memberId);
    return member;
  }

  create(tenantId: string, actor: Actor, { memberId = newId(), ...fields }: CreateMember) {
    return this.writes.run(tenantId, actor, async (write) => {
      if (await write.db.member.count({ where: { tenantId, memberId } })) throw idTaken('member', memberId);
      if ((await write.db.member.count({ where: { tenantId } })) >= MAX_MEMBERS)
        throw new ConflictException(`A tenant may have at most ${MAX_MEMBERS} members. Add a group instead.`);
      const member = await this.save(write, memberId, fields);
      return { ...member, ...(!this.settings.WEIR_OIDC_ISSUER && { warnings: [NO_SIGN_IN] }) };
    });
  }

  update(tenantId: string, actor: Actor, memberId: string, patch: UpdateMember) {
    return this.writes.runOn(tenantId, actor, ['member', memberId], async (write) => {
      const stored = await this.read(tenantId, memberId, write.db);
      const member = await this.save(write, memberId, mergePatch(stored, patch) as CreateMember, stored);
      await endOrphanedSessions(write);
      return member;
    });
  }

  delete(tenantId: string, actor: Actor, memberId: string) {
    return this.writes.runOn(tenantId, actor, ['member', memberId], async (write) => {
      const member = await this.read(tenantId, memberId, write.db);
      checkPowers(actor, powersOf(member), null);
      await deleteRows(write, MEMBERS, [member]);
      await endOrphanedSessions(write);
      return { memberId, message: 'The member was removed.' };
    });
  }

  private async save(write: Write, memberId: string, given: CreateMember, stored?: Member) {
    const who = { email: given.email ? foldEmail(given.email) : null, group: given.group ?? null };
    if (!who.email && !who.group) throw invalidField('email', 'is required, unless there is a group');
    if (who.email && who.group) throw invalidField('group', 'stands beside email: a member has one or the other');
    const wanted = { memberId, ...who, role: given.role, scopes: [...new Set(given.scopes ?? [])] };
    checkPowers(write.actor, powersOf(stored), powersOf(wanted));
    const where = { tenantId: write.tenantId, ...who, memberId: { not: memberId } };
    const twin = await write.db.member.findFirst({ where });
    if (twin) throw new ConflictException(`${who.email ?? who.group} is already the member "${twin.memberId}".`);
    return showMember((await saveRows(write, MEMBERS, stored ? [stored] : [], [wanted]))[0]!);
  }
}
