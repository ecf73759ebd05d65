/** What a token's scopes are named after. */
export const SCOPE_AREAS = [
  'plans',
  'keys',
  'customers',
  'credits',
  'upstreams',
  'issuers',
  'webhooks',
  'members',
  'tokens',
  'settings',
] as const;
export type ScopeArea = (typeof SCOPE_AREAS)[number];

export const DRY_RUN = 'dry-run';
export const CHECKS_BY_NAME = 'checks:by-name';
export type Scope = `${ScopeArea}:${'read' | 'write'}` | 'reports:read' | typeof DRY_RUN | typeof CHECKS_BY_NAME;

const READ_SCOPES: Scope[] = [...SCOPE_AREAS.map((area) => `${area}:read` as const), 'reports:read'];

/** The scopes that a token of each role can have. An admin or a viewer without any has all of them, and a checker has none. */
export const SCOPES_BY_ROLE: Record<'admin' | 'viewer' | 'checker', Scope[]> = {
  admin: [...READ_SCOPES, ...SCOPE_AREAS.map((area) => `${area}:write` as const), DRY_RUN],
  viewer: READ_SCOPES,
  checker: [CHECKS_BY_NAME],
};

export const SCOPES = [CHECKS_BY_NAME, ...SCOPES_BY_ROLE.admin] as const;
