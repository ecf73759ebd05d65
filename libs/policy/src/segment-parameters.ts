import type { SegmentPattern } from './route-pattern.js';

/** Each parameter takes at least one character. One pass, so no path can make it backtrack. */
export function segmentMatches(pattern: SegmentPattern, segment: string): boolean {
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

export interface Parameter<Next> {
  pattern: SegmentPattern;
  branch: Next;
  /** Most literal text first, so `{id}.json` comes before `{id}`. Then the one that was added first. */
  rank: number;
}

export function newParameter<Next>(pattern: SegmentPattern, branch: Next, earlier: number): Parameter<Next> {
  return { pattern, branch, rank: earlier - pattern.join('').length * 2 ** 32 };
}

const endsKey = (start: string, end: string) => `${start.length} ${start}${end}`;

/** The patterns with parameters for one segment, by the text at their two ends. A match tries each length of those once. */
export class Parameters<Next> {
  private readonly byText = new Map<string, Parameter<Next>>();
  private readonly byEnds = new Map<string, Parameter<Next>[]>();
  private readonly endLengths = new Map<string, [start: number, end: number]>();

  constructor(first?: Parameter<Next>) {
    if (first) this.add(first);
  }

  /** About how many look-ups a match takes. */
  get effort(): number {
    return this.endLengths.size;
  }

  child(pattern: SegmentPattern, create: () => Next): Next {
    return (this.byText.get(pattern.join('{}')) ?? this.add(newParameter(pattern, create(), this.byText.size))).branch;
  }

  matching(segment: string): Parameter<Next>[] {
    const found: Parameter<Next>[] = [];
    for (const [start, end] of this.endLengths.values()) {
      if (start + end >= segment.length) continue;
      const candidates = this.byEnds.get(endsKey(segment.slice(0, start), segment.slice(segment.length - end))) ?? [];
      for (const parameter of candidates) if (segmentMatches(parameter.pattern, segment)) found.push(parameter);
    }
    return found.sort((a, b) => a.rank - b.rank);
  }

  private add(parameter: Parameter<Next>): Parameter<Next> {
    const [start, end] = [parameter.pattern[0]!, parameter.pattern.at(-1)!];
    this.byText.set(parameter.pattern.join('{}'), parameter);
    if (!this.byEnds.get(endsKey(start, end))?.push(parameter)) this.byEnds.set(endsKey(start, end), [parameter]);
    this.endLengths.set(`${start.length} ${end.length}`, [start.length, end.length]);
    return parameter;
  }
}
