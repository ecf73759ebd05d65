import { LIMIT_HEADER_NAMES } from '../replies/limit-headers.js';

/** What the gateway does with a header, by its lower-case name. One that is not listed passes. */
export enum Role {
  /** Never passed on. */
  Dropped = 1,
  /** Passed on only from a trusted proxy. */
  Forwarding,
  Length,
  /** Names further hop-by-hop headers. */
  Connection,
  /** The backend's gives way to the gateway's. */
  Limit,
  Cors,
  /** May name the backend's own address or paths. */
  Location,
  Cookie,
  RequestId,
}

const withRole = (role: Role, names: string[]) => names.map((name) => [name.toLowerCase(), role] as const);

/** RFC 9110, section 7.6.1. */
const HOP_BY_HOP = [
  ...withRole(Role.Dropped, ['keep-alive', 'proxy-connection', 'te', 'trailer', 'transfer-encoding', 'upgrade']),
  ...withRole(Role.Dropped, ['proxy-authorization', 'proxy-authenticate']),
  ...withRole(Role.Connection, ['connection']),
];

export const REQUEST_ROLES = new Map([
  ...HOP_BY_HOP,
  ...withRole(Role.Dropped, ['host', 'expect']),
  ...withRole(Role.Dropped, ['x-consumer-id', 'x-customer-id', 'x-tenant-id', 'x-request-id']),
  ...withRole(Role.Dropped, ['x-forwarded-for', 'x-forwarded-host', 'x-forwarded-proto']),
  ...withRole(Role.Forwarding, ['forwarded', 'x-real-ip']),
]);

const RESPONSE_ROLES = new Map([
  ...HOP_BY_HOP,
  ...withRole(Role.Length, ['content-length']),
  ...withRole(
    Role.Limit,
    LIMIT_HEADER_NAMES.filter((name) => name !== 'Retry-After'),
  ),
  ...withRole(Role.Location, ['location', 'content-location']),
  ...withRole(Role.RequestId, ['x-request-id']),
  ...withRole(Role.Cookie, ['set-cookie']),
  ...withRole(Role.Cors, ['access-control-allow-origin', 'access-control-allow-credentials']),
]);

/** A name's length and first letter, in either case. */
const outlineOf = (name: string) => name.length * 32 + (name.charCodeAt(0) & 31);
const RESPONSE_OUTLINES = new Set([...RESPONSE_ROLES.keys()].map(outlineOf));

/** Most of a backend's headers have no role, and their outline shows that without the cost of lowering and hashing the name. */
export const responseRoleOf = (name: string) =>
  RESPONSE_OUTLINES.has(outlineOf(name)) ? RESPONSE_ROLES.get(name.toLowerCase()) : undefined;

/** The names that a `Connection` header makes hop-by-hop. Undefined for its two everyday values. */
export function connectionOptions(value: string | undefined): Set<string> | undefined {
  if (value === undefined || value === 'keep-alive' || value === 'close') return undefined;
  return new Set(
    value
      .toLowerCase()
      .split(',')
      .map((name) => name.trim()),
  );
}
