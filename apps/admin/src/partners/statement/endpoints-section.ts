import { pace } from '#libs/pacing';
import {
  type Area,
  type Binding,
  compilePlan,
  countersForRoute,
  type DeclaredEndpoint,
  formatCount,
  groupBy,
  hasUnit,
  indexOfAreas,
  listOf,
  type OverlapIndex,
  overlaps,
  parseRoutePattern,
  priceUnder,
  requestTo,
  type Route,
  type Router,
  toShown,
  withoutMark,
} from '#libs/policy';
import { chunksOf } from '../../platform/database/chunks.js';
import type { Limit } from './limit-list.js';
import type { Section, Table } from './statement.js';

/** More endpoints of one method than this that are alike become one row. */
const MOST_LISTED_ALIKE = 8;
const ROUTES_PER_ROW = 4;
const MOST_LIMITS_NAMED = 3;

interface Entry {
  route: string;
  /** Empty for a rule's pattern, whose calls cost what the other rows say. */
  cost: number | '';
  note: string;
  method?: string;
  /** It needs a row whatever it costs. */
  isSpecial: boolean;
}

/** A limit with a plan of its rule alone, so that the gateway's own coverage can say what it covers. */
type Alone = Limit & { alone: Binding };

const termsOf = ({ cost, note }: Entry) => `${cost} ${note}`;
const named = (limits: Limit[]) => listOf([...new Set(limits.map(({ label }) => label))]);
const countsTowards = (limits: Limit[]) =>
  limits.length > 0 ? `Counts towards ${named(limits)}, beside any general limit.` : '';
const excepted = (limits: Limit[] = []) => (limits.length > 0 ? `Does not count towards ${named(limits)}.` : '');

/** Keys' overrides make many limits of one rule, which share a plan. */
function takenAlone(limits: Limit[]): Alone[] {
  const plans = new Map<object, Binding['plan']>();
  return limits.map((limit) => {
    const { rule, binding } = limit;
    const original = binding.plan.rules.find(({ name }) => name === rule.name)!;
    if (!plans.has(original)) plans.set(original, compilePlan('', [rule.source]));
    return { ...limit, alone: { ...binding, plan: plans.get(original)!, rules: [rule] } };
  });
}

function coveringLimits(request: Route, limits: Alone[]): Limit[] {
  return limits.filter(({ rule: { unit }, alone }) => {
    const isElsewhere = alone.subject.kind === 'upstream' && alone.subject.id !== request.mount!.upstream.upstreamId;
    return !isElsewhere && (!unit || hasUnit(request.endpoint!, unit)) && countersForRoute([alone], request).length > 0;
  });
}

function neverPasses(limit: Limit, endpoint: DeclaredEndpoint): string {
  const { rule, label, onlyFor } = limit;
  const isForNow = rule.override?.expiresAt && priceUnder(rule, endpoint) <= rule.base!.capacity;
  const whom = onlyFor ?? (endpoint.public ? 'a key' : undefined);
  const verdict = `${isForNow ? 'Cannot pass for now' : 'Can never pass'}${whom ? ` with ${whom}` : ''}`;
  return `${verdict}: ${label} allows ${formatCount(rule.capacity / rule.scale)} at most.`;
}

function declaredEntry(request: Route, limits: Alone[], neighbours: OverlapIndex): Entry {
  const endpoint = request.endpoint!;
  const { route, pattern, cost, pricedIn, estimates } = endpoint;
  const covering = coveringLimits(request, limits);
  const own = covering.filter(({ rule }) => rule.patterns.length > 0 || rule.unit);
  const tooSmall = covering.filter(
    ({ rule }) =>
      !rule.soft &&
      !rule.prepaid &&
      !rule.operations &&
      rule.algorithm !== 'concurrency' &&
      priceUnder(rule, endpoint) > rule.capacity,
  );
  // Those that hold for every key come first, in case not all are named.
  const telling = tooSmall.toSorted((a, b) => Number(Boolean(a.onlyFor)) - Number(Boolean(b.onlyFor)));
  const notes = [
    endpoint.public && 'Needs no key.',
    pricedIn && `Costs ${formatCount(toShown(estimates![pricedIn]!, pricedIn))} ${pricedIn}.`,
    countsTowards(own),
    ...telling.slice(0, MOST_LIMITS_NAMED).map((limit) => neverPasses(limit, endpoint)),
  ];
  const differsFromNeighbour = [...overlaps<DeclaredEndpoint>(neighbours, endpoint)].some(
    ([other]) => other.cost !== cost || (other !== endpoint && other.estimates),
  );
  const isOpenEnded = pattern.wildcard && cost !== 1;
  const isSpecial =
    pricedIn !== undefined ||
    differsFromNeighbour ||
    isOpenEnded ||
    tooSmall.length > 0 ||
    own.some(({ rule }) => rule.unit);
  return { route, cost, note: [...new Set(notes.filter(Boolean))].join(' '), method: pattern.method, isSpecial };
}

/** By canonical pattern: the limits that list it, and those that except it. */
function listedPatterns(limits: Limit[]) {
  const listed = new Map<string, { route: string; patterns: Limit[]; exceptions: Limit[] }>();
  for (const limit of limits) {
    for (const kind of ['patterns', 'exceptions'] as const) {
      for (const { route, pattern } of limit.rule[kind]) {
        const entry = listed.get(pattern.canonical) ?? { route: withoutMark(route), patterns: [], exceptions: [] };
        listed.set(pattern.canonical, entry);
        entry[kind].push(limit);
      }
    }
  }
  return listed;
}

/** Tells whether a key's `allowedEndpoints` let it make some call within an area. */
function reachOf(allowedEndpoints: string[]): (area: Area) => boolean {
  if (allowedEndpoints.length === 0) return () => true;
  const allowed = indexOfAreas(allowedEndpoints.map((route) => ({ route, pattern: parseRoutePattern(route) })));
  return (area) => !overlaps(allowed, area).next().done;
}

async function entriesOf(router: Router, limits: Limit[], allowedEndpoints: string[]): Promise<Entry[]> {
  const isInReach = reachOf(allowedEndpoints);
  const alone = takenAlone(limits);
  const listed = listedPatterns(limits);
  // Only an endpoint that has a row can mislead about those within it.
  const neighbours = indexOfAreas(router.shown.endpoints.filter(({ cost, estimates }) => cost !== 1 || estimates));
  const entries: Entry[] = [];
  for (const endpoint of router.shown.endpoints) {
    await pace();
    const request = requestTo(router, endpoint);
    if (!request || !isInReach(endpoint)) continue;
    const { canonical } = endpoint.pattern;
    const entry = declaredEntry(request, alone, neighbours);
    const note = `${entry.note} ${excepted(listed.get(canonical)?.exceptions)}`.trim();
    entries.push({ ...entry, note, isSpecial: listed.delete(canonical) || entry.isSpecial });
  }
  for (const { route, patterns, exceptions } of listed.values()) {
    const note = `${countsTowards(patterns)} ${excepted(exceptions)}`.trim();
    if (isInReach({ route, pattern: parseRoutePattern(route) }))
      entries.push({ route, cost: '', note, isSpecial: true });
  }
  return entries;
}

/** Where most endpoints of a method cost the same, as when every write costs 5, one row stands for them. */
function summarise(entries: Entry[]): Entry[] {
  const summaries = new Map<string | undefined, Entry>();
  for (const [method, all] of groupBy(entries, (entry) => entry.method)) {
    const [cost, alike] = [...groupBy(all, (entry) => entry.cost)].sort((a, b) => b[1].length - a[1].length)[0]!;
    if (!method || cost === 1 || alike.length <= MOST_LISTED_ALIKE || alike.length <= all.length / 2) continue;
    summaries.set(method, { route: `Any other ${method} endpoint of the API`, cost, note: '', isSpecial: true });
  }
  // An endpoint for any method would be taken for one of those that a summary stands for.
  const needsRow = ({ isSpecial, cost, method }: Entry) =>
    isSpecial || (!method && summaries.size > 0) || cost !== (summaries.get(method)?.cost ?? 1);
  return [...entries.filter(needsRow), ...summaries.values()];
}

function toRows(entries: Entry[]): Table['rows'] {
  return [...groupBy(entries, termsOf).values()].flatMap((alike) =>
    [...chunksOf(alike, ROUTES_PER_ROW)].map((some): Table['rows'][number] => [
      some.map(({ route }) => route).join(', '),
      some[0]!.cost,
      some[0]!.note,
    ]),
  );
}

/** Undefined when no endpoint differs from the rest. */
export async function endpointsSection(
  router: Router,
  limits: Limit[],
  allowedEndpoints: string[] = [],
): Promise<Section | undefined> {
  const rows = limits.length > 0 ? toRows(summarise(await entriesOf(router, limits, allowedEndpoints))) : [];
  if (rows.length === 0) return undefined;
  return {
    heading: 'Endpoints that differ',
    paragraphs: [
      'A call counts as one, unless it has a cost here. A path that ends in * covers all below it, and the closest row applies.',
    ],
    table: { columns: ['Endpoint', 'Counts as', 'Note'], rows },
  };
}
