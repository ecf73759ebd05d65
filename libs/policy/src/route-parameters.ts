import type { PathReading } from './request-path.js';
import { parameterNames, type RoutePattern, type SegmentPattern } from './route-pattern.js';
import { segmentMatches } from './segment-parameters.js';

const lowerCase = (literals: SegmentPattern) => literals.map((text) => text.toLowerCase());

/** The text of each parameter in a segment that matches. */
function splitSegment(literals: SegmentPattern, text: string): string[] {
  let position = literals[0]!.length;
  return literals.slice(1).map((literal, at) => {
    const end = at === literals.length - 2 ? text.length - literal.length : text.indexOf(literal, position + 1);
    const value = text.slice(position, end);
    position = end + literal.length;
    return value;
  });
}

/** What each part of the pattern stands for in the path. A `{name+}` takes as few segments as it can. */
function align({ segments, spans, wildcard }: RoutePattern, path: PathReading): string[] | undefined {
  const parts = segments.map(lowerCase);
  // A span that fails from one segment fails from all later ones, so each end is tried once.
  const triedFrom = parts.map(() => path.length);

  function rest(part: number, start: number): string[] | undefined {
    const literals = parts[part];
    if (!literals) return wildcard || start === path.length ? [] : undefined;
    if (!path[start]?.startsWith(literals[0]!)) return undefined;
    const lastEnd = spans?.[part] ? triedFrom[part]! : start + 1;
    triedFrom[part] = Math.min(triedFrom[part]!, start + 1);
    for (let end = start + 1; end <= Math.max(lastEnd, start + 1); end++) {
      const later = path[end - 1]!.endsWith(literals.at(-1)!) && rest(part + 1, end);
      const text = later && path.slice(start, end).join('/');
      if (text && segmentMatches(literals, text)) return [text, ...later];
    }
    return undefined;
  }
  return rest(0, 0);
}

/** The value of a route's parameter in one reading of a path, and so in lower case. Undefined if they do not match. */
export function parameterValue(
  { route, pattern }: { route: string; pattern: RoutePattern },
  name: string,
  path: PathReading,
): string | undefined {
  const names = parameterNames(route);
  const part = names.findIndex((inPart) => inPart.includes(name));
  const text = part < 0 ? undefined : align(pattern, path)?.[part];
  return text && splitSegment(lowerCase(pattern.segments[part]!), text)[names[part]!.indexOf(name)];
}
