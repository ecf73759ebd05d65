import { decodePercents, type PathReading } from './request-path.js';
import type { RoutePattern, SegmentPattern } from './route-pattern.js';

interface Leaf<T> {
  method: string | undefined;
  value: T;
}

interface Parameter<T> {
  pattern: SegmentPattern;
  branch: Branch<T>;
  /** Most literal text first, so `{id}.json` comes before `{id}`. Then the one that was added first. */
  rank: number;
}

function newParameter<T>(pattern: SegmentPattern, earlier: number): Parameter<T> {
  return { pattern, branch: new Branch(), rank: earlier - pattern.join('').length * 2 ** 32 };
}

const endsKey = (start: string, end: string) => `${start.length} ${start}${end}`;

/** The patterns with parameters for one segment, by the text at their two ends. A match tries each length of those once. */
class Parameters<T> {
  private readonly byText = new Map<string, Parameter<T>>();
  private readonly byEnds = new Map<string, Parameter<T>[]>();
  private readonly endLengths = new Map<string, [start: number, end: number]>();

  constructor(first: Parameter<T>) {
    this.add(first);
  }

  child(pattern: SegmentPattern): Branch<T> {
    return (this.byText.get(pattern.join('{}')) ?? this.add(newParameter(pattern, this.byText.size))).branch;
  }

  matching(segment: string): Parameter<T>[] {
    const found: Parameter<T>[] = [];
    for (const [start, end] of this.endLengths.values()) {
      if (start + end >= segment.length) continue;
      const candidates = this.byEnds.get(endsKey(segment.slice(0, start), segment.slice(segment.length - end))) ?? [];
      for (const parameter of candidates) if (segmentMatches(parameter.pattern, segment)) found.push(parameter);
    }
    return found.sort((a, b) => a.rank - b.rank);
  }

  private add(parameter: Parameter<T>): Parameter<T> {
    const [start, end] = [parameter.pattern[0]!, parameter.pattern.at(-1)!];
    this.byText.set(parameter.pattern.join('{}'), parameter);
    if (!this.byEnds.get(endsKey(start, end))?.push(parameter)) this.byEnds.set(endsKey(start, end), [parameter]);
    this.endLengths.set(`${start.length} ${end.length}`, [start.length, end.length]);
    return parameter;
  }
}

/** Most branches have only one of these parts, and a tenant can have 100,000 branches. */
class Branch<T> {
  literals: Map<string, Branch<T>> | undefined = undefined;
  /** The usual case, which needs no index. */
  onlyParameter: Parameter<T> | undefined = undefined;
  parameters: Parameters<T> | undefined = undefined;
  exact: Leaf<T>[] | undefined = undefined;
  wildcards: Leaf<T>[] | undefined = undefined;

  child(pattern: SegmentPattern): Branch<T> {
    if (pattern.length > 1) return this.parameterChild(pattern);
    const literals = (this.literals ??= new Map<string, Branch<T>>());
    if (!literals.has(pattern[0]!)) literals.set(pattern[0]!, new Branch());
    return literals.get(pattern[0]!)!;
  }

  private parameterChild(pattern: SegmentPattern): Branch<T> {
    if (!this.parameters) {
      const only = (this.onlyParameter ??= newParameter(pattern, 0));
      if (only.pattern.join('{}') === pattern.join('{}')) return only.branch;
      [this.parameters, this.onlyParameter] = [new Parameters(only), undefined];
    }
    return this.parameters.child(pattern);
  }
}

/** Each parameter takes at least one character. One pass, so no path can make it backtrack. */
function segmentMatches(pattern: SegmentPattern, segment: string): boolean {
  const first = pattern[0]!;
  if (pattern.length === 1) return segment === first;
  const last = pattern[pattern.length - 1]!;
  if (!segment.startsWith(first) || !segment.endsWith(last)) return false;
  let position = first.length;
  for (let index = 1; index < pattern.length - 1; index++) {
    const found = segment.indexOf(pattern[index]!, position + 1);
    if (found < 0) return false;
    position = found + pattern[index]!.length;
  }
  return position < segment.length - last.length;
}

/** A backend answers HEAD with its GET handler (RFC 9110, section 9.3.2), so a GET pattern covers both. */
function collectLeaves<T>(leaves: Leaf<T>[] | undefined, method: string, found: T[]): void {
  if (!leaves) return;
  for (const leaf of leaves) {
    if (!leaf.method || leaf.method === method || (method === 'HEAD' && leaf.method === 'GET')) found.push(leaf.value);
  }
}

function collect<T>(branch: Branch<T>, method: string, path: PathReading, depth: number, found: T[]): void {
  const segment = path[depth];
  if (segment === undefined) collectLeaves(branch.exact, method, found);
  else {
    const literal = branch.literals?.get(segment);
    if (literal) collect(literal, method, path, depth + 1, found);
    const { onlyParameter: only, parameters } = branch;
    if (only && segmentMatches(only.pattern, segment)) collect(only.branch, method, path, depth + 1, found);
    if (parameters)
      for (const each of parameters.matching(segment)) collect(each.branch, method, path, depth + 1, found);
  }
  collectLeaves(branch.wildcards, method, found);
}

const methodRank = ({ method }: Leaf<unknown>) => (!method ? 2 : method === 'GET' ? 1 : 0);

/** A trie of route patterns: a lookup costs by the depth of the path, not by the number of patterns. */
export class RouteTable<T> {
  private readonly root = new Branch<T>();

  add({ method, segments, wildcard }: RoutePattern, value: T): void {
    let branch = this.root;
    for (const segment of segments) branch = branch.child(segment.map((text) => text.toLowerCase()));
    const leaves = wildcard ? (branch.wildcards ??= []) : (branch.exact ??= []);
    const leaf = { method, value };
    leaves.splice(leaves.findLastIndex((other) => methodRank(other) <= methodRank(leaf)) + 1, 0, leaf);
  }

  /** Every match, the most specific first: a literal before a parameter before a wildcard, a method before none. */
  match(method: string, path: PathReading): T[] {
    const found: T[] = [];
    collect(this.root, method, path, 0, found);
    return found;
  }
}

/** Whether even a backend that minds letter case and every slash would take this path for the pattern. */
export function spellsExactly(pattern: RoutePattern, path: string): boolean {
  const written = path.split('/').slice(1);
  const rest = written.slice(pattern.segments.length);
  const restFits = pattern.wildcard || (pattern.trailingSlash ? rest.length === 1 && !rest[0] : !rest.length);
  return restFits && pattern.segments.every((part, at) => segmentMatches(part, decodePercents(written[at] ?? '')));
}
