import { pace } from '#libs/pacing';
import {
  type Binding,
  type CompiledRule,
  compilePlan,
  countersForRoute,
  type DeclaredEndpoint,
  formatCount,
  groupBy,
  listOf,
  type Mount,
  type Router,
  samplePath,
  withoutMark,
} from '#libs/policy';
import { chunksOf } from '../../platform/database/chunks.js';
import type { Limit } from './limits-section.js';
import type { LabelOf } from './rule-labels.js';
import type { Section, Table } from './statement.js';

/** More endpoints of one method than this that are alike become one row. */
const MOST_LISTED_ALIKE = 8;
const ROUTES_PER_ROW = 4;

interface Entry {
  route: string;
  /** Empty for a rule's pattern, whose calls cost what the other rows say. */
  cost: number | '';
  note: string;
  method?: string;
  /** It needs a row whatever it costs. */
  isSpecial: boolean;
}

const termsOf = ({ cost, note }: Entry) => `${cost} ${note}`;
const named = (rules: CompiledRule[], labelOf: LabelOf) => listOf([...new Set(rules.map(labelOf))]);

const countsTowards = (rules: CompiledRule[], labelOf: LabelOf) =>
  `Counts towards ${named(rules, labelOf)}, beside any general limit.`;

/** A rule by itself, so that the gateway's own coverage can say what it covers. Keys' overrides make many of one rule. */
function alone({ rule, binding }: Limit, plans: Map<object, Binding['plan']>): Binding {
  const original = binding.plan.rules.find(({ name }) => name === rule.name)!;
  if (!plans.has(original)) plans.set(original, compilePlan('', [rule.source]));
  return { ...binding, plan: plans.get(original)!, rules: [rule] };
}

function coveringRules(endpoint: DeclaredEndpoint, mount: Mount, bindings: Binding[]): CompiledRule[] {
  const { pattern, cost } = endpoint;
  const route = {
    method: pattern.method ?? 'GET',
    readings: [samplePath(pattern)],
    mount,
    endpoint,
    cost,
    public: false,
  };
  const reaching = bindings.filter(
    ({ subject }) => subject.kind !== 'upstream' || subject.id === mount.upstream.upstreamId,
  );
  const rules = countersForRoute(reaching, route).map(({ rule }) => rule);
  return rules.filter(({ unit }) => !unit || endpoint.meters?.[unit]);
}

function declaredEntry(endpoint: DeclaredEndpoint, mount: Mount, bindings: Binding[], labelOf: LabelOf): Entry {
  const { route, pattern, cost, estimates } = endpoint;
  const rules = coveringRules(endpoint, mount, bindings);
  const own = rules.filter(({ patterns, unit }) => patterns.length > 0 || unit);
  const tooSmall = rules.filter(({ soft, algorithm, unit, capacity }) => {
    return !soft && algorithm !== 'concurrency' && (unit ? estimates![unit]! : cost) > capacity;
  });
  const notes = [
    endpoint.public && 'Needs no key.',
    own.length > 0 && countsTowards(own, labelOf),
    ...tooSmall
      .slice(0, 3)
      .map((rule) => `Can never pass: ${labelOf(rule)} allows ${formatCount(rule.capacity)} at most.`),
  ];
  const [, wider] = mount.table.match(pattern.method ?? 'GET', samplePath(pattern)).filter(({ hidden }) => !hidden);
  const isSpecial = (wider !== undefined && wider.cost !== cost) || tooSmall.length > 0 || own.some(({ unit }) => unit);
  return { route, cost, note: [...new Set(notes.filter(Boolean))].join(' '), method: pattern.method, isSpecial };
}

/** By canonical pattern: the rules that list it, and those that except it. */
function listedPatterns(limits: Limit[]) {
  const listed = new Map<string, { route: string; patterns: CompiledRule[]; exceptions: CompiledRule[] }>();
  for (const { rule } of limits) {
    for (const kind of ['patterns', 'exceptions'] as const) {
      for (const { route, pattern } of rule[kind]) {
        const entry = listed.get(pattern.canonical) ?? { route: withoutMark(route), patterns: [], exceptions: [] };
        listed.set(pattern.canonical, entry);
        entry[kind].push(rule);
      }
    }
  }
  return listed;
}

async function entriesOf(router: Router, limits: Limit[], labelOf: LabelOf): Promise<Entry[]> {
  const plans = new Map<object, Binding['plan']>();
  const bindings = limits.map((limit) => alone(limit, plans));
  const listed = listedPatterns(limits);
  const distinct = new Set(router.shown.distinctEndpoints);
  const excepted = (rules: CompiledRule[] = []) =>
    rules.length > 0 ? `Does not count towards ${named(rules, labelOf)}.` : '';
  const entries: Entry[] = [];
  for (const mount of router.mounts) {
    for (const endpoint of mount.endpoints.filter((each) => distinct.has(each))) {
      await pace();
      const { canonical } = endpoint.pattern;
      const entry = declaredEntry(endpoint, mount, bindings, labelOf);
      const note = `${entry.note} ${excepted(listed.get(canonical)?.exceptions)}`.trim();
      entries.push({ ...entry, note, isSpecial: listed.delete(canonical) || entry.isSpecial });
    }
  }
  for (const { route, patterns, exceptions } of listed.values()) {
    const note = `${patterns.length > 0 ? countsTowards(patterns, labelOf) : ''} ${excepted(exceptions)}`.trim();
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
  const needsRow = ({ isSpecial, cost, method }: Entry) => isSpecial || cost !== (summaries.get(method)?.cost ?? 1);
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
  labelOf: LabelOf,
): Promise<Section | undefined> {
  const rows = limits.length > 0 ? toRows(summarise(await entriesOf(router, limits, labelOf))) : [];
  if (rows.length === 0) return undefined;
  return {
    heading: 'Endpoints that differ',
    paragraphs: ['A call counts as one, unless it has a cost here. A path that ends in * covers all below it.'],
    table: { columns: ['Endpoint', 'Counts as', 'Note'], rows },
  };
}
