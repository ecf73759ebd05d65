import { isMapping } from '#apps/admin/files';

/** What Weir looks for in a line, and the names that logs give it, the best first. A dot leads into an object. */
const NAMES = {
  time: 'time timestamp ts started_at start_time time_iso8601 msec time_local requestTimeEpoch StartUTC datetime date_time at created_at requestTime date',
  key: 'consumerApiKeyId key api_key key_id api_key_id x_api_key http_x_api_key',
  user: 'caller subject consumer.username consumer.id consumer consumer_id client_id client user user_id username remote_user',
  customer: 'customerId customer',
  address:
    'address ip client_ip request.client_ip remote_addr remote_address remote_ip request.remote_ip ClientHost source_ip ip_address client_address downstream_remote_address ClientAddr',
  forwardedFor: 'http_x_forwarded_for x_forwarded_for request.headers.x-forwarded-for',
  method: 'method request_method http_method request.method verb',
  path: 'request_uri path uri request.uri RequestPath url request.url endpoint resourcePath',
  request: 'request request_line',
  status: 'status status_code response.status response_code DownstreamStatus',
  durationMs: 'durationMs latency_ms response_time_ms latencies.request responseLatency',
  durationSeconds: 'request_time duration_seconds',
  cost: 'cost',
  units: 'units',
  values: 'values',
  operation: 'operation',
  tenantId: 'tenantId',
  issuerId: 'issuerId',
  rateLimitId: 'rateLimitId',
  customerRateLimitId: 'customerRateLimitId',
  exempt: 'exempt',
  hasTicket: 'hasTicket',
  outcome: 'outcome',
  reason: 'reason',
};
const MAX_DEPTH = 3;
const MAX_REMEMBERED_NAMES = 10_000;
const VALUE_PLACES = ['', 'http', 'headers', 'request.headers', 'claims'];
const UNIT_PLACES = ['', 'units', 'total', 'usage', 'usage.total'];
const HOLDS_OBJECT = new Set(['units', 'values']);

/** `by` is the field that `--by` names. A rule's source, such as `header:x-user-id`, is a role too, as is `unit:tokens`. */
export type Role = keyof typeof NAMES | 'by' | `${string}:${string}`;
export type Fields = Partial<Record<Role, unknown>>;

const simplify = (name: string) => name.toLowerCase().replace(/[^\p{L}\d]/gu, '');
const BY_ROLE: Record<string, Role> = {
  key: 'key',
  user: 'user',
  customer: 'customer',
  address: 'address',
  ip: 'address',
  httpxforwardedfor: 'forwardedFor',
};

/** Picks the fields that matter from a line, whatever its log calls them. */
export class FieldPicker {
  private readonly bySimpleName = new Map<string, [Role, rank: number][]>();
  private readonly byName = new Map<string, [Role, rank: number][]>();

  constructor(by: string | undefined, sources: string[]) {
    for (const [role, names] of Object.entries(NAMES)) this.define(role as Role, names.split(' '));
    const like = by && Object.hasOwn(BY_ROLE, simplify(by)) && (BY_ROLE[simplify(by)] as keyof typeof NAMES);
    if (by) this.define('by', [by, ...(like ? NAMES[like].split(' ') : [])]);
    for (const source of sources.filter((each) => /^(?:header|claim|unit):/.test(each))) {
      const name = source.slice(source.indexOf(':') + 1);
      const places = source.startsWith('unit:') ? UNIT_PLACES : VALUE_PLACES;
      this.define(
        source as Role,
        places.map((place) => place + name),
      );
    }
  }

  rolesOf(name: string): [Role, rank: number][] {
    let roles = this.byName.get(name);
    if (roles) return roles;
    roles = this.bySimpleName.get(simplify(name)) ?? [];
    if (this.byName.size < MAX_REMEMBERED_NAMES) this.byName.set(name, roles);
    return roles;
  }

  pick(line: Record<string, unknown>): Fields {
    const fields: Fields = {};
    const ranks: Partial<Record<Role, number>> = {};
    const visit = (object: Record<string, unknown>, prefix: string, depth: number) => {
      for (const name in object) {
        const given = object[name];
        const value: unknown = Array.isArray(given) ? given[0] : given;
        if (value === null || value === undefined || value === '' || value === '-') continue;
        const isObject = isMapping(value);
        for (const [role, rank] of this.rolesOf(prefix + name)) {
          if (isObject === HOLDS_OBJECT.has(role) && rank < (ranks[role] ?? Infinity))
            [fields[role], ranks[role]] = [value, rank];
        }
        if (isObject && depth < MAX_DEPTH) visit(value, `${prefix}${name}.`, depth + 1);
      }
    };
    visit(line, '', 1);
    return fields;
  }

  private define(role: Role, names: string[]): void {
    for (const [rank, name] of names.map(simplify).entries())
      this.bySimpleName.set(name, [...(this.bySimpleName.get(name) ?? []), [role, rank]]);
  }
}
