import { BadRequestException, ForbiddenException } from '@nestjs/common';
import { groupBy, listOf, type Scope, SCOPES_BY_ROLE } from '#libs/policy';
import type { Queries } from '../database/database.js';
import type { Member, Session } from '../database/generated/client.js';

export type MemberRole = 'admin' | 'viewer';
export type Person = Pick<Session, 'subject' | 'email' | 'name' | 'groups'>;

export interface Powers {
  role: MemberRole;
  /** Left out for all that the role allows. */
  scopes?: Scope[];
}

/** Only ASCII is folded: the Kelvin sign would otherwise become a `k`, and one address pass for another. */
export const foldEmail = (email: string) => email.replace(/[A-Z]/g, (letter) => letter.toLowerCase());

export const personId = ({ email, subject }: Person) => email ?? subject;

/** All that any of these members may do. */
function addUp(members: Member[]): Powers {
  const role = members.some((member) => member.role === 'admin') ? 'admin' : 'viewer';
  if (members.some((member) => member.role === role && member.scopes.length === 0)) return { role };
  const each = members.map(({ role, scopes }) => (scopes.length > 0 ? scopes : SCOPES_BY_ROLE[role as MemberRole]));
  return { role, scopes: [...new Set(each.flat() as Scope[])] };
}

/** What a person may do now, by tenant. */
export async function findMemberships(db: Queries, { email, groups }: Person): Promise<Map<string, Powers>> {
  const where = { OR: [...(email ? [{ email }] : []), { group: { in: groups } }] };
  const members = await db.member.findMany({ where, orderBy: { tenantId: 'asc' } });
  return new Map([...groupBy(members, ({ tenantId }) => tenantId)].map(([tenantId, own]) => [tenantId, addUp(own)]));
}

/** There is no default among several. Any tenant can make someone a member, and must not so attract their writes. */
export function chooseMembership(memberships: Map<string, Powers>, named: string | undefined) {
  const tenants = [...memberships.keys()];
  if (named === undefined && tenants.length > 1)
    throw new BadRequestException(`You are a member of ${listOf(tenants)}: name one with X-Tenant, or --tenant.`);
  const tenantId = named ?? tenants[0]!;
  const powers = memberships.get(tenantId);
  if (!powers) throw new ForbiddenException(`You are no member of this tenant, only of ${listOf(tenants)}.`);
  return { ...powers, tenantId, tenants };
}
