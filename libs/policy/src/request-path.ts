/** Lower-case, decoded, non-empty segments. */
export type PathReading = string[];

export const ENCODED_SLASHES = ['refuse-ambiguous', 'literal'] as const;
export type EncodedSlashes = (typeof ENCODED_SLASHES)[number];

const NEEDS_INTERPRETING = /[%\\;]|\/\.\.?(?:\/|$)/;

/** Decodes once. Bytes that are not UTF-8 become U+FFFD, and a stray `%` stays. */
export function decodePercents(text: string): string {
  return text.replace(/(?:%[0-9a-f]{2})+/gi, (run) => Buffer.from(run.replaceAll('%', ''), 'hex').toString());
}

function plainSegments(path: string): string[] {
  const segments: string[] = [];
  for (let start = 1; start < path.length;) {
    const slash = path.indexOf('/', start);
    const end = slash < 0 ? path.length : slash;
    if (end > start) segments.push(path.slice(start, end));
    start = end + 1;
  }
  return segments;
}

/** RFC 3986, section 5.2.4. Undefined when the path climbs above its first `floor` segments. */
function resolveDots(segments: string[], floor: number): string[] | undefined {
  const resolved: string[] = [];
  for (const segment of segments) {
    if (segment === '..') {
      if (resolved.length <= floor) return undefined;
      resolved.pop();
    } else if (segment !== '.') resolved.push(segment);
  }
  return resolved;
}

/**
 * Every way in which a backend might read a path, the standard one first. Backends disagree on whether `%2F` and `\`
 * separate segments, whether `;x` belongs to one, and whether and when dot segments are resolved. The gateway forwards
 * the original, so its decision has to hold for all of them.
 *
 * Undefined when it is no path or holds a NUL or a fragment, or when some reading climbs above its first `floor` segments.
 */
export function readPath(path: string, floor = 0, encodedSlashes?: EncodedSlashes): PathReading[] | undefined {
  if (!path.startsWith('/') || path.includes('#')) return undefined;
  if (!NEEDS_INTERPRETING.test(path)) return [plainSegments(path.toLowerCase())];
  if (path.includes('%00')) return undefined;

  const readings = new Map<string, PathReading>();
  for (const text of new Set([path, path.replace(/;[^/]*/g, '')])) {
    const forward = text.replaceAll('\\', '/');
    const decoded = encodedSlashes === 'literal' ? [] : [text.replace(/%2f/gi, '/'), forward.replace(/%2f|%5c/gi, '/')];
    for (const separated of new Set([text, forward, ...decoded])) {
      const written = separated.split('/').slice(1);
      const segments = written.map((segment) => decodePercents(segment).toLowerCase());
      for (const reading of [resolveDots(segments, floor), resolveDots(segments.filter(Boolean), floor), segments]) {
        if (!reading) return undefined;
        const nonEmpty = reading.filter(Boolean);
        readings.set(nonEmpty.join('\0'), nonEmpty);
      }
    }
  }
  return [...readings.values()];
}
