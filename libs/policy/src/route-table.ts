import { decodePercents, type PathReading } from './request-path.js';
import type { RoutePattern, SegmentPattern } from './route-pattern.js';

interface Leaf<T> {
  method: string | undefined;
  value: T;
}

class Branch<T> {
  readonly literals = new Map<string, Branch<T>>();
  /** Most literal text first, so `{id}.json` comes before `{id}`. */
  readonly parameters: { pattern: SegmentPattern; branch: Branch<T> }[] = [];
  readonly exact: Leaf<T>[] = [];
  readonly wildcards: Leaf<T>[] = [];

  child(pattern: SegmentPattern): Branch<T> {
    const text = pattern.join('{}');
    if (pattern.length === 1) {
      if (!this.literals.has(text)) this.literals.set(text, new Branch());
      return this.literals.get(text)!;
    }
    const known = this.parameters.find((parameter) => parameter.pattern.join('{}') === text);
    if (known) return known.branch;
    const branch = new Branch<T>();
    this.parameters.push({ pattern, branch });
    this.parameters.sort((a, b) => b.pattern.join('').length - a.pattern.join('').length);
    return branch;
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
function collectLeaves<T>(leaves: Leaf<T>[], method: string, found: T[]): void {
  for (const leaf of leaves) {
    if (!leaf.method || leaf.method === method || (method === 'HEAD' && leaf.method === 'GET')) found.push(leaf.value);
  }
}

function collect<T>(branch: Branch<T>, method: string, path: PathReading, depth: number, found: T[]): void {
  const segment = path[depth];
  if (segment === undefined) collectLeaves(branch.exact, method, found);
  else {
    const literal = branch.literals.get(segment);
    if (literal) collect(literal, method, path, depth + 1, found);
    for (const parameter of branch.parameters) {
      if (segmentMatches(parameter.pattern, segment)) collect(parameter.branch, method, path, depth + 1, found);
    }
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
    const leaves = wildcard ? branch.wildcards : branch.exact;
    leaves.push({ method, value });
    leaves.sort((a, b) => methodRank(a) - methodRank(b));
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
