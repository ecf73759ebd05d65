import type { AdminApi } from '../remote/admin-api.js';
import { repeated } from '../terminal/option-values.js';
import type { Fields } from '../terminal/table.js';
import { describeState, expires, flag, name, optional } from './definitions.js';
import type { Resource } from './resource.js';

const scopes = optional(
  'scopes',
  '--scope <scope>',
  'such as keys:write, in place of its earlier ones; may be repeated',
  repeated,
);
const describeScopes = ({ scopes }: Fields) => (scopes as string[] | null)?.join(', ');

/** A member can be named by its email or its group, too. */
async function memberIdOf(api: AdminApi, given: string): Promise<string> {
  const { items } = await api.list('Members_list', { query: { q: given } });
  const named = items.find(({ email, group }) => email === given.toLowerCase() || group === given);
  return items.some(({ memberId }) => memberId === given) ? given : (named?.memberId ?? given);
}

export const ADMIN_TOKENS: Resource = {
  ...{ command: 'admin-tokens', noun: 'admin token', summary: 'manage tokens for the admin API and for checks' },
  ...{ group: 'AdminTokens', plural: 'adminTokens', idField: 'adminTokenId', idIsChosen: false },
  columns: {
    TOKEN: 'adminTokenId',
    NAME: 'name',
    ROLE: 'role',
    SCOPES: describeScopes,
    EXPIRES: 'expiresAt',
    STATE: describeState,
  },
  flags: [name, flag('role', '--role <role>', 'admin, viewer or checker'), scopes, expires],
  examples: [
    'create --name reporting --role viewer --expires 90d',
    'create --name signup --role admin --scope customers:write --scope keys:write',
  ],
};

export const MEMBERS: Resource = {
  ...{ command: 'members', noun: 'member', summary: 'manage the people and groups who may sign in' },
  ...{ group: 'Members', plural: 'members', idField: 'memberId', idIsChosen: false, idOf: memberIdOf },
  columns: { MEMBER: 'memberId', EMAIL: 'email', GROUP: 'group', ROLE: 'role', SCOPES: describeScopes },
  flags: [
    optional('email', '--email <address>', "a person's verified email"),
    optional('group', '--group <name>', 'or a group of the identity provider'),
    flag('role', '--role <role>', 'admin or viewer'),
    scopes,
  ],
  examples: [
    'create --email dana@example.com --role admin',
    'create --group support --role viewer',
    'delete dana@example.com',
  ],
};

export const TENANTS: Resource = {
  ...{ command: 'tenants', noun: 'tenant', summary: 'manage tenants and their settings' },
  ...{ group: 'Tenants', plural: 'tenants', idField: 'tenantId', idIsChosen: true },
  columns: { TENANT: 'tenantId', NAME: 'name', HOSTS: ({ hosts }) => (hosts as string[]).join(', ') },
  flags: [
    name,
    flag('hosts', '--host <name>', 'a Host by which its calls find it, in place of its earlier ones; may be repeated', {
      parse: repeated,
    }),
    flag(
      'upstreamHosts',
      '--upstream-host <host:port>',
      'where its admins may point upstreams and webhooks, likewise',
      {
        parse: repeated,
      },
    ),
  ],
  deleteFlags: [flag('confirm', '--confirm <id>', 'its id again, to delete it with all that it holds')],
  examples: [
    'create northwind --host api.northwind.example',
    `update default --data '{"settings": {"selfService": true}}'`,
  ],
};
