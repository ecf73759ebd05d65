import type { Binding } from './bindings.js';
import { type CompiledRule, compileRule, type ListedRoute } from './compiled-rule.js';
import { covers, indexOfAreas, overlaps, routeSamples } from './route-overlap.js';
import { isException, parseRoutePattern, splitRoute, withoutMark } from './route-pattern.js';
import { RouteTable } from './route-table.js';
import type { DeclaredEndpoint } from './declared-endpoint.js';
import type { Route, Router } from './router.js';

function remembered<Key extends object, Value>(known: WeakMap<Key, Value>, key: Key, make: () => Value): Value {
  if (!known.has(key)) known.set(key, make());
  return known.get(key)!;
}

const unitsOf = (endpoints: DeclaredEndpoint[]) =>
  new Set(endpoints.flatMap(({ estimates = {}, operationUnits }) => [...Object.keys(estimates), ...operationUnits]));
const coversPath = (wider: string, route: string) =>
  covers(splitRoute(withoutMark(wider)).path, splitRoute(withoutMark(route)).path);

/** An upstream with a longer prefix may take all its requests. */
const isServed = (endpoint: DeclaredEndpoint, router: Router) =>
  router.mounts.length === 1 ||
  routeSamples(router, endpoint.route).some(({ mount, method, readings }) =>
    mount?.table.match(method, readings[0]!).includes(endpoint),
  );

type Lists = Pick<CompiledRule, 'patterns' | 'exceptions'>;

/** What one tenant hides from its consumers. */
class Hidden {
  readonly routes: Set<string>;
  /** The meters that only hidden endpoints have. */
  readonly units: Set<string>;
  private readonly hiddenIndex;
  private readonly shownIndex;
  /** By a rule's patterns, which its overrides share. */
  private readonly lists = new WeakMap<ListedRoute[], Lists>();

  constructor(private readonly router: Router) {
    const hidden = router.endpoints.filter((endpoint) => endpoint.hidden);
    const shownUnits = unitsOf(router.shown.endpoints);
    this.routes = new Set(hidden.map(({ route }) => route));
    this.units = new Set([...unitsOf(hidden)].filter((unit) => !shownUnits.has(unit)));
    this.hiddenIndex = indexOfAreas(hidden.filter((endpoint) => isServed(endpoint, router)));
    this.shownIndex = indexOfAreas(router.shown.endpoints);
  }

  shownLists({ patterns, exceptions }: Lists): Lists {
    return remembered(this.lists, patterns, () => {
      const table = new RouteTable<ListedRoute>();
      for (const listed of [...patterns, ...exceptions]) table.add(listed.pattern, listed);
      const closestTo = ({ method, readings }: Route) => table.match(method, readings[0]!)[0];
      const shown = (all: ListedRoute[]) => all.flatMap((listed) => this.shownAs(listed, closestTo));
      return { patterns: shown(patterns), exceptions: shown(exceptions) };
    });
  }

  /**
   * A pattern that meets no hidden endpoint is shown as it is, and one that meets only hidden ones is not shown. One that
   * meets both kinds is shown too, unless it spells a hidden route: then the visible endpoints within it take its place.
   */
  private shownAs(listed: ListedRoute, closestTo: (request: Route) => ListedRoute | undefined): ListedRoute[] {
    const area = { route: withoutMark(listed.route), pattern: listed.pattern };
    const met = [...overlaps<DeclaredEndpoint>(this.hiddenIndex, area)].map(([endpoint]) => endpoint);
    const spellsHidden = met.some(({ route }) => coversPath(route, area.route));
    const isEverything = area.pattern.wildcard && area.pattern.segments.length === 0;
    if (met.length === 0 || (isEverything && !spellsHidden)) return [listed];

    const parts: ListedRoute[] = [];
    for (const [endpoint, shared] of overlaps<DeclaredEndpoint>(this.shownIndex, area)) {
      const isCalled = (request: Route) => request.endpoint === endpoint && closestTo(request) === listed;
      if (!routeSamples(this.router, shared).some(isCalled)) continue;
      // A visible catch-all also takes the other methods of a hidden path, which is no reason to name that path.
      if (met.some(({ route }) => coversPath(route, shared) && !coversPath(route, endpoint.route))) continue;
      if (!spellsHidden || coversPath(shared, area.route)) return [listed];
      const route = isException(listed.route) ? `!${shared}` : shared;
      parts.push({ route, pattern: parseRoutePattern(shared), countedAs: listed.pattern.canonical });
    }
    return parts;
  }
}

const hiddenByRouter = new WeakMap<Router, Hidden>();
const hiddenIn = (router: Router) => remembered(hiddenByRouter, router, () => new Hidden(router));

/** For a route as reports label it. */
export function isHiddenRoute(route: string, router: Router): boolean {
  const { method = 'GET', path } = splitRoute(route);
  if (router.route(method, path)?.endpoint?.hidden === true || hiddenIn(router).routes.has(route)) return true;
  // A call to no declared endpoint is labelled with the rule's pattern that it matched.
  return shownRoutes([route], router)[0] !== route;
}

export const hiddenUnits = (router: Router) => (router.hasHidden ? [...hiddenIn(router).units] : []);

/** Undefined for a rule that covers only what is hidden. */
export function shownRule(rule: CompiledRule, router: Router): CompiledRule | undefined {
  if (!router.hasHidden) return rule;
  const hidden = hiddenIn(router);
  if (rule.unit && hidden.units.has(rule.unit)) return undefined;
  if (rule.patterns.length === 0) return rule;
  const { patterns, exceptions } = hidden.shownLists(rule);
  const [shown, all] = [
    [...patterns, ...exceptions],
    [...rule.patterns, ...rule.exceptions],
  ];
  if (shown.length === all.length && shown.every((listed, at) => listed === all[at])) return rule;
  const source = { ...rule.source, endpoints: shown.map(({ route }) => route) };
  return patterns.length > 0 ? { ...rule, patterns, exceptions, source } : undefined;
}

/** The same for a plain list of patterns, such as a key's `allowedEndpoints`. */
export const shownRoutes = (routes: string[], router: Router) =>
  shownRule(compileRule({ limit: 1, period: 'second', endpoints: routes }), router)?.source.endpoints ?? [];

const shownEndpoints = new WeakMap<DeclaredEndpoint[], DeclaredEndpoint[]>();

/** A plan as consumers may see it: without shadow rules, and without a word of hidden endpoints. */
export function shownToConsumers(binding: Binding, router: Router): Binding {
  const rules = binding.rules.flatMap((rule) => (rule.shadow ? [] : (shownRule(rule, router) ?? [])));
  if (!router.hasHidden) return { ...binding, rules };
  const own = binding.endpoints;
  const endpoints = own && remembered(shownEndpoints, own, () => own.filter(({ hidden }) => !hidden));
  const isAllHidden = endpoints?.length === 0 && own!.length > 0;
  return { ...binding, rules: isAllHidden ? [] : rules, endpoints };
}
