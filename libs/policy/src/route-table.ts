import { decodePercents, type PathReading } from './request-path.js';
import type { RoutePattern, SegmentPattern } from './route-pattern.js';
import { newParameter, type Parameter, Parameters, segmentMatches } from './segment-parameters.js';
import { bySpecificity, Span, SpanSearch } from './spans.js';

interface Leaf<T> {
  pattern: RoutePattern;
  value: T;
}

const newBranch = <T>() => new Branch<T>();

/** Most branches have only one of these parts, and a tenant can have 100,000 branches. */
class Branch<T> {
  literals: Map<string, Branch<T>> | undefined = undefined;
  /** The usual case, which needs no index. */
  onlyParameter: Parameter<Branch<T>> | undefined = undefined;
  parameters: Parameters<Branch<T>> | undefined = undefined;
  spans: Map<string, Span<Branch<T>>> | undefined = undefined;
  exact: Leaf<T>[] | undefined = undefined;
  wildcards: Leaf<T>[] | undefined = undefined;

  child(pattern: SegmentPattern, span: number | undefined): Branch<T> {
    if (span) return this.spanChild(pattern.slice(0, span), ['', ...pattern.slice(span)]);
    if (pattern.length > 1) return this.parameterChild(pattern);
    const literals = (this.literals ??= new Map<string, Branch<T>>());
    if (!literals.has(pattern[0]!)) literals.set(pattern[0]!, new Branch());
    return literals.get(pattern[0]!)!;
  }

  private parameterChild(pattern: SegmentPattern): Branch<T> {
    if (!this.parameters) {
      const only = (this.onlyParameter ??= newParameter(pattern, new Branch(), 0));
      if (only.pattern.join('{}') === pattern.join('{}')) return only.branch;
      [this.parameters, this.onlyParameter] = [new Parameters(only), undefined];
    }
    return this.parameters.child(pattern, newBranch);
  }

  private spanChild(head: SegmentPattern, tail: SegmentPattern): Branch<T> {
    const spans = (this.spans ??= new Map<string, Span<Branch<T>>>());
    const name = head.join('{}');
    if (!spans.has(name)) spans.set(name, new Span(head));
    return spans.get(name)!.tails.child(tail, newBranch);
  }
}

/** The leaves that one request reaches. Without spans they are met in order, the most specific first. */
class Walk<T> {
  readonly found: Leaf<T>[] = [];
  spanSearch: SpanSearch<Branch<T>> | undefined = undefined;

  constructor(
    private readonly method: string,
    private readonly path: PathReading,
  ) {}

  visit(branch: Branch<T>, depth: number): void {
    const segment = this.path[depth];
    this.spanSearch?.step(1 + (branch.parameters?.effort ?? 0));
    if (segment === undefined) this.collect(branch.exact);
    else {
      const literal = branch.literals?.get(segment);
      if (literal) this.visit(literal, depth + 1);
      const { onlyParameter: only, parameters, spans } = branch;
      if (only && segmentMatches(only.pattern, segment)) this.visit(only.branch, depth + 1);
      if (parameters) for (const each of parameters.matching(segment)) this.visit(each.branch, depth + 1);
      if (spans) this.followSpans(spans.values(), depth);
    }
    this.collect(branch.wildcards);
  }

  private followSpans(spans: Iterable<Span<Branch<T>>>, start: number): void {
    const search = (this.spanSearch ??= new SpanSearch(this.path));
    for (const span of spans) search.follow(span, start, (branch, depth) => this.visit(branch, depth));
  }

  /** A backend answers HEAD with its GET handler (RFC 9110, section 9.3.2), so a GET pattern covers both. */
  private collect(leaves: Leaf<T>[] | undefined): void {
    if (!leaves) return;
    for (const leaf of leaves) {
      const { method } = leaf.pattern;
      if (!method || method === this.method || (this.method === 'HEAD' && method === 'GET')) this.found.push(leaf);
    }
  }
}

const methodRank = ({ pattern: { method } }: Leaf<unknown>) => (!method ? 2 : method === 'GET' ? 1 : 0);
const valueOf = <T>({ value }: Leaf<T>) => value;
const lowerCase = (text: string) => text.toLowerCase();

/** A trie of route patterns: a lookup costs by the depth of the path, not by the number of patterns. */
export class RouteTable<T> {
  private readonly root = new Branch<T>();

  /** `spell` must give a pattern's text as paths will have it. */
  constructor(private readonly spell = lowerCase) {}

  add(pattern: RoutePattern, value: T): void {
    let branch = this.root;
    for (const [at, segment] of pattern.segments.entries())
      branch = branch.child(segment.map(this.spell), pattern.spans?.[at]);
    const leaves = pattern.wildcard ? (branch.wildcards ??= []) : (branch.exact ??= []);
    const leaf = { pattern, value };
    leaves.splice(leaves.findLastIndex((other) => methodRank(other) <= methodRank(leaf)) + 1, 0, leaf);
  }

  /**
   * Every match, the most specific first: a literal before a parameter before a wildcard, a method before none.
   * Throws `TooIntricate` rather than take long.
   */
  match(method: string, path: PathReading): T[] {
    const walk = new Walk<T>(method, path);
    walk.visit(this.root, 0);
    if (!walk.spanSearch) return walk.found.map(valueOf);
    return [...new Set(walk.found)].sort((a, b) => bySpecificity(a.pattern, b.pattern)).map(valueOf);
  }
}

function spansExactly(pattern: RoutePattern, written: string[]): boolean {
  const endsInSlash = written.at(-1) === '';
  const segments = written.slice(0, endsInSlash ? -1 : undefined).map(decodePercents);
  if (segments.includes('') || (!pattern.wildcard && endsInSlash !== pattern.trailingSlash)) return false;
  const table = new RouteTable<true>(String);
  table.add({ ...pattern, method: undefined }, true);
  return table.match('', segments).length > 0;
}

/** Whether even a backend that minds letter case and every slash would take this path for the pattern. */
export function spellsExactly(pattern: RoutePattern, path: string): boolean {
  const written = path.split('/').slice(1);
  if (pattern.spans) return spansExactly(pattern, written);
  const rest = written.slice(pattern.segments.length);
  const restFits = pattern.wildcard || (pattern.trailingSlash ? rest.length === 1 && !rest[0] : !rest.length);
  return restFits && pattern.segments.every((part, at) => segmentMatches(part, decodePercents(written[at] ?? '')));
}
