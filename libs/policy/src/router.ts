import { type PathReading, readPath } from './request-path.js';
import { parseRoutePattern, type RoutePattern } from './route-pattern.js';
import { RouteTable, spellsExactly } from './route-table.js';
import { canonicalPrefix, fullRoute, type Upstream } from './upstream.js';

export interface DeclaredEndpoint {
  /** As consumers call it, prefix included. */
  route: string;
  pattern: RoutePattern;
  cost: number;
  public: boolean;
  description: string | undefined;
}

export interface Mount<U extends Upstream = Upstream> {
  upstream: U;
  prefixLength: number;
  endpoints: DeclaredEndpoint[];
  table: RouteTable<DeclaredEndpoint>;
}

/** Where a request goes and what it costs, whichever way the backend reads its path. */
export interface Route<U extends Upstream = Upstream> {
  method: string;
  readings: PathReading[];
  mount: Mount<U> | undefined;
  endpoint: DeclaredEndpoint | undefined;
  cost: number;
  public: boolean;
}

const DEFAULT_COST = 1;

export function declaredEndpoints({
  endpoints = [],
  pathPrefix,
}: Pick<Upstream, 'endpoints' | 'pathPrefix'>): DeclaredEndpoint[] {
  return endpoints.map(({ cost = DEFAULT_COST, description, ...given }) => {
    const route = fullRoute(pathPrefix, given.route);
    return { route, pattern: parseRoutePattern(route), cost, public: given.public ?? false, description };
  });
}

function toMount<U extends Upstream>(upstream: U): Mount<U> {
  const table = new RouteTable<DeclaredEndpoint>();
  const endpoints = declaredEndpoints(upstream);
  for (const endpoint of endpoints) table.add(endpoint.pattern, endpoint);
  const prefixLength = canonicalPrefix(upstream.pathPrefix).split('/').filter(Boolean).length;
  return { upstream, prefixLength, endpoints, table };
}

/** One tenant's upstreams and their endpoints. */
export class Router<U extends Upstream = Upstream> {
  readonly mounts: Mount<U>[];
  private readonly byPrefix = new RouteTable<Mount<U>>();

  /** Of two upstreams with one prefix, the earlier wins. */
  constructor(upstreams: U[]) {
    this.mounts = upstreams.map(toMount);
    for (const mount of this.mounts) {
      const segments = canonicalPrefix(mount.upstream.pathPrefix).split('/').filter(Boolean);
      this.byPrefix.add({ ...parseRoutePattern('/*'), segments: segments.map((text) => [text]) }, mount);
    }
  }

  get endpoints(): DeclaredEndpoint[] {
    return this.mounts.flatMap((mount) => mount.endpoints);
  }

  /** Undefined when the path is ambiguous: its readings lead to different upstreams or to different endpoints. */
  route(method: string, path: string): Route<U> | undefined {
    const readings = readPath(path);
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
    if (readings.length > 1 && mount?.upstream.stripPrefix && !readPath(path, mount.prefixLength)) return undefined;

    const declaredCost = endpoint?.cost ?? DEFAULT_COST;
    return {
      method,
      readings,
      mount,
      endpoint,
      cost: agreed ? declaredCost : Math.max(declaredCost, DEFAULT_COST),
      public: agreed && endpoint !== undefined && endpoint.public && spellsExactly(endpoint.pattern, path),
    };
  }
}
