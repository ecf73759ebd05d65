import type { PathReading } from './request-path.js';
import type { RoutePattern, SegmentPattern } from './route-pattern.js';
import { Parameters, segmentMatches } from './segment-parameters.js';

const MAX_STEPS = 5000;
/** A `{name+}` that reaches over a slash has its character, so it may be empty beside it. No path holds this one. */
const FILLER = '\0';

export class TooIntricate extends Error {
  constructor() {
    super(`Matching this path with the {name+} patterns takes more than ${MAX_STEPS} steps.`);
  }
}

/** The segments with a `{name+}` that have the same text before it, by the text after it. */
export class Span<Next> {
  readonly tails = new Parameters<Next>();

  constructor(readonly head: SegmentPattern) {}
}

/** One path's way through a table's spans. Each span tries each end once, so the work is linear in the path. */
export class SpanSearch<Next> {
  /** Where each span has started. It has tried every segment after the earliest as its end. */
  private readonly tried = new Map<Span<Next>, { starts: Set<number>; earliest: number }>();
  private steps = 0;

  constructor(private readonly path: PathReading) {}

  step(count = 1): void {
    if ((this.steps += count) > MAX_STEPS) throw new TooIntricate();
  }

  /** Calls `proceed` with each branch that the span leads to from `start`, and the depth at which it does. */
  follow(span: Span<Next>, start: number, proceed: (branch: Next, depth: number) => void): void {
    const { path } = this;
    const { head, tails } = span;
    this.step();
    if (!segmentMatches([...head, ''], path[start] + FILLER)) return;
    const { starts, earliest: lastEnd } = this.tried.get(span) ?? {
      starts: new Set<number>(),
      earliest: path.length - 1,
    };
    if (starts.has(start)) return;
    this.tried.set(span, { starts: starts.add(start), earliest: Math.min(start, lastEnd) });
    for (let end = start; end <= Math.max(start, lastEnd); end++) {
      this.step(tails.effort);
      for (const { pattern, branch } of tails.matching(FILLER + path[end])) {
        if (end > start || segmentMatches([...head, ...pattern.slice(1)], path[end]!)) proceed(branch, end + 1);
      }
    }
  }
}

function narrowness({ segments, spans, wildcard }: RoutePattern, at: number): number {
  const segment = segments[at];
  if (!segment) return wildcard ? -2 : -1;
  return segment.length === 1 ? Number.MAX_SAFE_INTEGER : 2 * segment.join('').length + (spans?.[at] ? 0 : 1);
}

/** The more specific first, from the left: a literal, then more literal text, then `{name}`, `{name+}` and `*`. */
export function bySpecificity(a: RoutePattern, b: RoutePattern): number {
  for (let at = 0; at <= a.segments.length; at++) {
    const difference = narrowness(b, at) - narrowness(a, at);
    if (difference !== 0) return difference;
  }
  return 0;
}
