import {
  baseUrlSchema,
  canonicalPrefix,
  type Endpoint,
  parseRoutePattern,
  routePatternSchema,
  RouteTable,
  type Rule,
  samplePath,
  type Upstream,
  upstreamFields,
} from '#libs/policy';
import { Ids, type Migration } from './migration.js';

const NO_ANONYMOUS_LIMIT = { limit: 1_000_000, period: 'second' };

/** One path of another gateway's route. */
export interface OldRoute {
  about: string;
  /** What its upstream is named after. */
  name: string;
  /** As consumers call it, one for each method. */
  patterns: string[];
  backend: Pick<Upstream, 'url' | 'targets' | 'stripPrefix' | 'trailingSlash' | 'preserveHost' | 'timeout'> & {
    pathPrefix: string;
  };
  isPublic: boolean;
}

const targetOf = ({ url, stripPrefix, pathPrefix, preserveHost = false }: OldRoute['backend']) =>
  `${url.replace(/\/$/, '')}${stripPrefix ? '' : pathPrefix.replace(/\/$/, '')} ${preserveHost}`;

export const withMethods = (methods: string[], path: string) =>
  methods.length > 0 ? methods.map((method) => `${method.toUpperCase()} ${path}`) : [path];

/** Other gateways route by pattern, method and host. Weir has one backend for each prefix. */
export class RouteMap<Route extends OldRoute> {
  readonly routes: Route[] = [];
  private readonly byPrefix = new Map<string, Route[]>();
  private readonly byPattern = new Map<string, Route>();
  /** The patterns of routes that were closed to the public and are not carried over. */
  private readonly guarded: string[] = [];
  private remainders: Map<Route, string[]> | undefined;

  constructor(private readonly migration: Migration) {}

  add(route: Route): void {
    const fault = this.findFault(route);
    if (fault) return this.drop(route.about, fault, route.isPublic ? undefined : route.backend.pathPrefix);
    const prefix = canonicalPrefix(route.backend.pathPrefix);
    this.routes.push(route);
    if (!this.byPrefix.get(prefix)?.push(route)) this.byPrefix.set(prefix, [route]);
    for (const pattern of route.patterns) this.byPattern.set(parseRoutePattern(pattern).canonical, route);
  }

  /** A wider public route must not open what this one kept closed, so nothing below `closedPrefix` stays public. */
  drop(about: string, why: string, closedPrefix?: string): void {
    this.migration.report.add('dropped', about, `${why} Its calls go where a wider route leads, or get 404.`);
    if (closedPrefix !== undefined) this.guarded.push(canonicalPrefix(closedPrefix).replace(/\/?$/, '/'));
  }

  /** A rule's `endpoints` for just these routes, without the narrower ones that lie within them. */
  endpointsOf(own: Route[], among = this.routes): string[] | undefined {
    if (own.length === among.length) return undefined;
    const remainders = (this.remainders ??= this.findRemainders());
    const patternsOf = (route: Route) => [...route.patterns, ...(remainders.get(route) ?? [])];
    const [patterns, table, isOwn] = [own.flatMap(patternsOf), new RouteTable<true>(), new Set(own)];
    const parsed = patterns.map(parseRoutePattern);
    for (const pattern of parsed) table.add(pattern, true);
    const methods = [...new Set(parsed.map(({ method }) => method ?? 'GET'))];
    const liesWithin = (other: string) => {
      const pattern = parseRoutePattern(other);
      return (pattern.method ? [pattern.method] : methods).some(
        (method) => table.match(method, samplePath(pattern)).length > 0,
      );
    };
    const others = among.flatMap((route) => (isOwn.has(route) ? [] : patternsOf(route)));
    return [...patterns, ...others.filter(liesWithin).map((pattern) => `!${pattern}`)];
  }

  /** Adds the upstreams, each with the rules that count across its callers. */
  finish(sharedRules: (routes: Route[]) => Rule[]): void {
    const { migration } = this;
    const ids = new Ids();
    for (const routes of this.byPrefix.values()) {
      const [{ name, backend }] = routes as [Route];
      const upstreamId = ids.from(name);
      const allAreClosed = routes.every((route) => !route.isPublic);
      const endpoints = routes.flatMap((route) => this.declare(route, allAreClosed));
      const stripPrefix = (backend.stripPrefix && backend.pathPrefix !== '/') || undefined;
      const rateLimitId = migration.addPlan(`upstream-${upstreamId}`, sharedRules(routes));
      migration.upstreams.push({
        upstreamId,
        ...backend,
        stripPrefix,
        rateLimitId,
        endpoints: endpoints.length > 0 ? endpoints : undefined,
      });
    }
    if (!migration.upstreams.some(({ endpoints }) => endpoints?.some((endpoint) => endpoint.public))) return;
    migration.settings.anonymous = NO_ANONYMOUS_LIMIT;
    const remark =
      'Routes without authentication are public endpoints, in the letter case declared. A wrong key gets 401 there.';
    migration.report.add('differs', '', remark);
    migration.report.add(
      'differs',
      'settings.anonymous',
      "Weir's own limit on calls without a key is raised out of the way, since there was none. Lower it if you can.",
    );
  }

  /** Weir forwards all below a prefix. What no route took spends the limits of the prefix's first closed route. */
  private findRemainders(): Map<Route, string[]> {
    const takerOf = (prefix: string) => this.byPattern.get(parseRoutePattern(`${prefix}/*`).canonical);
    const remainders = new Map<Route, string[]>();
    for (const routes of this.byPrefix.values()) {
      const closed = routes.find((route) => !route.isPublic);
      if (!closed) continue;
      const prefix = closed.backend.pathPrefix.replace(/\/$/, '');
      const outwards = prefix.split('/').map((_, at, segments) => segments.slice(0, segments.length - at).join('/'));
      if (!takerOf(prefix) && outwards.map(takerOf).find(Boolean)?.isPublic !== false)
        remainders.set(closed, [`${prefix}/*`]);
    }
    return remainders;
  }

  /** Only what a wildcard does not say already: endpoints are also what usage is reported by. */
  private declare({ patterns, isPublic, backend, about }: Route, allAreClosed: boolean): Endpoint[] {
    const own = canonicalPrefix(backend.pathPrefix).replace(/\/?$/, '/');
    const isOpen = (pattern: string) => {
      const { wildcard, segments } = parseRoutePattern(pattern);
      const mayReach = wildcard || segments.some((segment) => segment.length > 1);
      const hidesClosed = this.guarded.some((closed) => closed === own || (mayReach && closed.startsWith(own)));
      if (hidesClosed)
        this.migration.report.add(
          'differs',
          about,
          'It needs a key now, or it might open a closed route that was not carried over. If it cannot, set "public: true" on its endpoint.',
        );
      return !hidesClosed;
    };
    return patterns.flatMap((route): Endpoint[] => {
      if (isPublic && isOpen(route)) return [{ route, public: true }];
      return allAreClosed && route.endsWith('/*') ? [] : [{ route }];
    });
  }

  private findFault({ patterns, backend }: Route): string | undefined {
    if (!baseUrlSchema.safeParse(backend.url).success) return 'Its backend is not a plain http or https URL.';
    if (!upstreamFields.pathPrefix.schema.safeParse(backend.pathPrefix).success)
      return 'Its path has characters that a path prefix cannot.';
    const invalid = patterns.map((pattern) => routePatternSchema.safeParse(pattern).error?.issues[0]).find(Boolean);
    if (invalid) return `Its pattern ${invalid.message}.`;
    const twin = patterns.map((pattern) => this.byPattern.get(parseRoutePattern(pattern).canonical)).find(Boolean);
    if (twin)
      return `It has the same path and method as ${twin.about}, and Weir routes by path alone. Give each host a tenant.`;
    const first = this.byPrefix.get(canonicalPrefix(backend.pathPrefix))?.[0];
    const clashes = first && targetOf(first.backend) !== targetOf(backend);
    return clashes
      ? `It shares the prefix ${backend.pathPrefix} with ${first.about}, but not the backend's URL, and a prefix has one.`
      : undefined;
  }
}
