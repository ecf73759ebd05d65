import { readPath } from './request-path.js';
import { parseRoutePattern, type RoutePattern, type SegmentPattern, SPANNING, splitRoute } from './route-pattern.js';
import { RouteTable } from './route-table.js';
import type { DeclaredEndpoint } from './declared-endpoint.js';
import type { Mount, Route, Router } from './router.js';

/** A set of requests: a rule's pattern, a declared endpoint or, with `mount`, all that an upstream does not declare. */
export interface Area {
  route: string;
  pattern: RoutePattern;
  mount?: Mount;
}

/** Fills parameters in a sample request. No route is likely to spell it out. */
const ANY_VALUE = '~';
/** How far below a wildcard to sample. Narrower routes can take some depths, but hardly all. */
const DEPTHS = [0, 1, 2, 3, 4, 40];

const SPAN = new RegExp(SPANNING, 'g');

function samplePaths(route: string): string[] {
  const written = splitRoute(route).path;
  const spanned = DEPTHS.map((depth) => written.replace(SPAN, ANY_VALUE + `/${ANY_VALUE}`.repeat(depth)));
  return [...new Set(spanned)].flatMap((each) => {
    const path = each.replace(/\{[^{}/]+\}|(?<=\/):\w+(?=\/|$)/g, ANY_VALUE);
    const parent = path.replace(/\/+\*\/*$/, '');
    return parent === path ? [path] : DEPTHS.map((depth) => parent + `/${ANY_VALUE}`.repeat(depth) || '/');
  });
}

/** How the gateway routes some requests that fit `route`. It refuses those that are ambiguous. */
export function routeSamples(router: Router, route: string): Route[] {
  const { method = '*' } = splitRoute(route);
  return samplePaths(route).flatMap((path) => router.route(method, path) ?? []);
}

/** One that stands for `route` as a whole, and not for an endpoint within it. */
export function routeSample(router: Router, route: string, samples = routeSamples(router, route)): Route | undefined {
  if (samples.length < 2) return samples[0];
  return samples.find(({ endpoint }) => !endpoint || covers(endpoint.route, route)) ?? samples[0];
}

/** A request to the endpoint, far from any narrower route. Undefined if other endpoints or upstreams take all its requests. */
export const requestTo = (router: Router, endpoint: DeclaredEndpoint) =>
  routeSamples(router, endpoint.route).findLast((request) => request.endpoint === endpoint);

export function covers(wider: string, route: string): boolean {
  const table = new RouteTable<true>();
  table.add(parseRoutePattern(wider), true);
  const { method = '*' } = splitRoute(route);
  return samplePaths(route).every((path) => table.match(method, readPath(path)?.[0] ?? []).length > 0);
}

const narrowness = (segment: SegmentPattern | undefined) =>
  !segment ? -1 : segment.length === 1 ? Infinity : segment.join('').length;

const partsOf = (route: string) => splitRoute(route).path.split('/').filter(Boolean);
const firstSpan = ({ spans }: RoutePattern) => spans?.findIndex(Boolean) ?? -1;

/** The area with its first `{name+}` spread over as many segments as lines it up with the other. */
function linedUp(area: Area, other: RoutePattern): Area {
  const at = firstSpan(area.pattern);
  if (at < 0) return area;
  const isOpenEnded = isOpen(other);
  const reach = firstSpan(other) < 0 ? other.segments.length : firstSpan(other);
  const extra = isOpenEnded ? reach - at : reach - area.pattern.segments.length;
  const parts = partsOf(area.route);
  parts[at] = parts[at]!.replace(SPAN, (span) => {
    const single = span.replace('+}', '}');
    return `${single}/`.repeat(Math.max(0, extra)) + (isOpenEnded ? span : single);
  });
  const route = `${area.pattern.method ?? '*'} /${parts.join('/')}`;
  return { route, pattern: parseRoutePattern(route) };
}

/** The narrower of each part, `a`'s where they tie. That is what both match, if they match anything in common. */
export function intersect(first: Area, second: Area): string {
  const hasSpans = first.pattern.spans ?? second.pattern.spans;
  if (hasSpans && covers(second.route, first.route)) return first.route;
  if (hasSpans && covers(first.route, second.route)) return second.route;
  const [a, b] = [linedUp(first, second.pattern), linedUp(second, first.pattern)];
  const [aParts, bParts] = [partsOf(a.route), partsOf(b.route)];
  const parts = Array.from({ length: Math.max(a.pattern.segments.length, b.pattern.segments.length) }, (_, at) =>
    narrowness(a.pattern.segments[at]) >= narrowness(b.pattern.segments[at]) ? aParts[at] : bParts[at],
  );
  if (a.pattern.wildcard && b.pattern.wildcard) parts.push('*');
  const method = b.pattern.method === 'HEAD' ? 'HEAD' : (a.pattern.method ?? b.pattern.method);
  const route = `${method ? `${method} ` : ''}/${parts.join('/')}`;
  return parseRoutePattern(route).canonical === first.pattern.canonical ? first.route : route;
}

/** From a `{name+}` on, segments have no fixed place, so the index takes it for a wildcard. */
const fixedSegment = (pattern: RoutePattern, depth: number) =>
  firstSpan(pattern) >= 0 && depth >= firstSpan(pattern) ? undefined : pattern.segments[depth];
const isOpen = (pattern: RoutePattern) => pattern.wildcard || firstSpan(pattern) >= 0;

const PARAMETER_KEY = '{}';
const keyOf = (segment: SegmentPattern) => (segment.length === 1 ? segment[0]!.toLowerCase() : PARAMETER_KEY);

/** A trie that finds the endpoints which may overlap a pattern, without comparing it with every one. */
export class OverlapIndex {
  private readonly children = new Map<string, OverlapIndex>();
  private readonly endpoints: Area[] = [];

  add(endpoint: Area, depth = 0): void {
    const segment = fixedSegment(endpoint.pattern, depth);
    if (!segment) return void this.endpoints.push(endpoint);
    const key = keyOf(segment);
    if (!this.children.has(key)) this.children.set(key, new OverlapIndex());
    this.children.get(key)!.add(endpoint, depth + 1);
  }

  *candidates(pattern: RoutePattern, depth = 0): Generator<Area> {
    const segment = fixedSegment(pattern, depth);
    yield* this.endpoints.filter((endpoint) => !segment || isOpen(endpoint.pattern));
    if (!segment && !isOpen(pattern)) return;
    const key = segment ? keyOf(segment) : PARAMETER_KEY;
    const next =
      key === PARAMETER_KEY ? this.children.values() : [this.children.get(key), this.children.get(PARAMETER_KEY)];
    for (const child of next) if (child) yield* child.candidates(pattern, depth + 1);
  }
}

/** The areas in the index that have a request in common with this one, each with the route of what they share. */
export function* overlaps<Found extends Area>(
  index: OverlapIndex,
  area: Area,
): Generator<[found: Found, shared: string]> {
  for (const found of index.candidates(area.pattern)) {
    const shared = intersect(found, area);
    if (covers(found.route, shared) && covers(area.route, shared)) yield [found as Found, shared];
  }
}

export function indexOfAreas(areas: Area[]): OverlapIndex {
  const index = new OverlapIndex();
  for (const area of areas) index.add(area);
  return index;
}
