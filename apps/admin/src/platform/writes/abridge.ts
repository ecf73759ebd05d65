import type { Change } from './write.js';

/** Above a key's largest metadata, so that only long lists of endpoints and rules are abridged. */
const LARGE_FIELD = 20_000;

type Snapshot = Record<string, unknown>;

/** The items that only one side has. Undefined if there are none, because only their order has changed. */
function differingItems(before: unknown[], after: unknown[]): [unknown[], unknown[]] | undefined {
  const [oldTexts, newTexts] = [before, after].map((items) => items.map((item) => JSON.stringify(item))) as [
    string[],
    string[],
  ];
  const [old, next] = [new Set(oldTexts), new Set(newTexts)];
  const [removed, added] = [
    before.filter((_, at) => !next.has(oldTexts[at]!)),
    after.filter((_, at) => !old.has(newTexts[at]!)),
  ];
  return removed.length + added.length > 0 ? [removed, added] : undefined;
}

/** For an update: a large list that has not changed is left out of both sides, and one that has keeps the items that differ. */
export function abridge(change: Pick<Change, 'before' | 'after'>) {
  if (!change.before || !change.after) return { before: change.before, after: change.after };
  const [before, after] = [{ ...change.before }, { ...change.after }] as [Snapshot, Snapshot];
  const abridged: string[] = [];
  for (const [field, old] of Object.entries(before)) {
    const next = after[field];
    if (!Array.isArray(old) || !Array.isArray(next)) continue;
    const [oldText, newText] = [JSON.stringify(old), JSON.stringify(next)];
    if (Math.max(oldText.length, newText.length) < LARGE_FIELD) continue;
    const kept = oldText === newText ? [undefined, undefined] : differingItems(old, next);
    if (!kept) continue;
    [before[field], after[field]] = kept;
    abridged.push(field);
  }
  return { before, after, abridged: abridged.length > 0 ? abridged : undefined };
}
