import { type DeclaredEndpoint, declaring, DEFAULT_COST } from './declared-endpoint.js';
import { OperationTable } from './operation-patterns.js';
import type { Operation } from './operations.js';
import { type EncodedSlashes, type PathReading, readPath } from './request-path.js';
import { parseRoutePattern } from './route-pattern.js';
import { RouteTable, spellsExactly } from './route-table.js';
import { atOnce, PATTERNS_PER_STEP, type Steps } from './steps.js';
import { canonicalPrefix, protocolDefaults, type Upstream } from './upstream.js';

export interface Mount<U extends Upstream = Upstream> {
  upstream: U;
  prefixLength: number;
  endpoints: DeclaredEndpoint[];
  table: RouteTable<DeclaredEndpoint>;
  /** Undefined for none. */
  operations: OperationTable<Operation> | undefined;
  refusesUndeclared: boolean;
}

/** Where a request goes and what it costs, whichever way the backend reads its path. */
export interface Route<U extends Upstream = Upstream> {
  method: string;
  readings: PathReading[];
  mount: Mount<U> | undefined;
  endpoint: DeclaredEndpoint | undefined;
  /** Every reading leads to that endpoint. */
  isDeclared: boolean;
  cost: number;
  public: boolean;
}

/** A mount depends on its upstream alone, so one router can take it over from another. */
export function* mounting<U extends Upstream>(upstream: U): Steps<Mount<U>> {
  const table = new RouteTable<DeclaredEndpoint>();
  const endpoints: DeclaredEndpoint[] = [];
  for (const endpoint of declaring(upstream)) {
    table.add(endpoint.pattern, endpoint);
    if (endpoints.push(endpoint) % PATTERNS_PER_STEP === 0) yield;
  }
  const listed = upstream.operations?.map((each): [string, Operation] => [each.operation, each]);
  return {
    upstream,
    prefixLength: prefixSegments(upstream).length,
    endpoints,
    table,
    operations: listed?.length ? new OperationTable(listed) : undefined,
    refusesUndeclared: (upstream.undeclared ?? protocolDefaults(upstream.protocol).undeclared) === 'refuse',
  };
}

const prefixSegments = ({ pathPrefix }: Upstream) => canonicalPrefix(pathPrefix).split('/').filter(Boolean);
const EVERYTHING = parseRoutePattern('/*');

/** One tenant's upstreams and their endpoints. */
export class Router<U extends Upstream = Upstream> {
  readonly mounts: Mount<U>[] = [];
  readonly endpoints: DeclaredEndpoint[] = [];
  /** Without those that an earlier upstream declares too, whose counters they share. */
  readonly distinctEndpoints: DeclaredEndpoint[] = [];
  /** The same two lists, for consumers. */
  readonly shown = { endpoints: [] as DeclaredEndpoint[], distinctEndpoints: [] as DeclaredEndpoint[] };
  private readonly canonicals = new Set<string>();
  private readonly byPrefix = new RouteTable<Mount<U>>();
  private hasLiteralSlashes = false;

  constructor(upstreams: U[] = []) {
    for (const upstream of upstreams) this.add(atOnce(mounting(upstream)));
  }

  /** Of two upstreams with one prefix, the earlier wins. */
  add(mount: Mount<U>): void {
    this.mounts.push(mount);
    this.hasLiteralSlashes ||= mount.upstream.encodedSlashes === 'literal';
    this.byPrefix.add({ ...EVERYTHING, segments: prefixSegments(mount.upstream).map((text) => [text]) }, mount);
    for (const endpoint of mount.endpoints) {
      this.endpoints.push(endpoint);
      const isNew = !this.canonicals.has(endpoint.pattern.canonical);
      if (isNew) this.distinctEndpoints.push(endpoint);
      if (!endpoint.hidden) this.shown.endpoints.push(endpoint);
      if (!endpoint.hidden && isNew) this.shown.distinctEndpoints.push(endpoint);
      this.canonicals.add(endpoint.pattern.canonical);
    }
  }

  get hasHidden(): boolean {
    return this.shown.endpoints.length < this.endpoints.length;
  }

  /** Undefined when the path is ambiguous: its readings lead to different upstreams or to different endpoints. */
  route(method: string, path: string): Route<U> | undefined {
    const slashes = this.hasLiteralSlashes && path.includes('%') ? this.slashesFor(method, path) : undefined;
    const readings = readPath(path, 0, slashes);
    if (!readings) return undefined;
    const mount = this.byPrefix.match(method, readings[0]!)[0];
    let endpoint = mount?.table.match(method, readings[0]!)[0];
    let agreed = true;

    for (let index = 1; index < readings.length; index++) {
      if (this.byPrefix.match(method, readings[index]!)[0] !== mount) return undefined;
      const other = mount?.table.match(method, readings[index]!)[0];
      if (other === endpoint) continue;
      if (other && endpoint) return undefined;
      endpoint ??= other;
      agreed = false;
    }
    // Leaving a stripped prefix and coming back would climb out of the upstream's own base path.
    if (readings.length > 1 && mount?.upstream.stripPrefix && !readPath(path, mount.prefixLength, slashes))
      return undefined;

    const declaredCost = endpoint?.cost ?? DEFAULT_COST;
    return {
      method,
      readings,
      mount,
      endpoint,
      isDeclared: agreed && endpoint !== undefined,
      cost: agreed ? declaredCost : Math.max(declaredCost, DEFAULT_COST),
      public: agreed && endpoint !== undefined && endpoint.public && spellsExactly(endpoint.pattern, path),
    };
  }

  /** The upstream that the standard reading leads to says how its backend reads `%2F`. */
  private slashesFor(method: string, path: string): EncodedSlashes | undefined {
    const standard = readPath(path, 0, 'literal')?.[0];
    return standard && this.byPrefix.match(method, standard)[0]?.upstream.encodedSlashes;
  }
}
