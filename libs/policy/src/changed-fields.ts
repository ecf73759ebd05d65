import { isSameValue, itemName } from './merge-edits.js';

type Snapshot = Record<string, unknown> | null;

const BOOKKEEPING = ['id', 'createdAt', 'lastUpdated', 'lastUsedAt'];
const DEEPEST = 4;

/** Rules and endpoints go by name, so that removing one does not show all after it as changed. */
function namedParts(value: object): [string, unknown][] {
  if (!Array.isArray(value)) return Object.entries(value).map(([key, part]) => [`.${key}`, part]);
  return (value as Record<string, unknown>[]).map((item) => {
    const { name, route, operation, ...part } = item;
    return [`[${itemName(item)}]`, part];
  });
}

function* leaves(value: unknown, path: string, depth: number): Generator<[string, unknown]> {
  const isWordList = Array.isArray(value) && typeof value[0] !== 'object';
  if (value === null || value === undefined || (isWordList && !value.length && depth === 1)) return;
  const isLeaf = typeof value !== 'object' || isWordList || depth === DEEPEST || path === '.metadata';
  if (isLeaf) yield [path.slice(1), value];
  else if (path.endsWith(']') && !Object.keys(value).length) yield [path.slice(1), 'declared'];
  else for (const [step, part] of namedParts(value)) yield* leaves(part, path + step, depth + 1);
}

function flatten(snapshot: Snapshot): Map<string, unknown> {
  // A plan of one rule repeats that rule inline.
  const fields = snapshot?.rules ? { description: snapshot.description, rules: snapshot.rules } : snapshot;
  return new Map(
    [...leaves(fields, '', 0)].filter(([path, value]) => !BOOKKEEPING.includes(path) && JSON.stringify(value) !== '{}'),
  );
}

/** What an entry of the audit log changed, field by field. */
export function changedFields(entry: { before: Snapshot; after: Snapshot }) {
  const [before, after] = [flatten(entry.before), flatten(entry.after)];
  return [...new Set([...after.keys(), ...before.keys()])]
    .map((path) => ({ path, before: before.get(path), after: after.get(path) }))
    .filter((field) => !isSameValue(field.before, field.after));
}

const SIGNS_OF_SECRETS: Partial<Record<string, string>> = {
  ...{ hasApiKey: 'apiKey', apiKeyReplaced: 'apiKey' },
  ...{ headerNames: 'headers', headersReplaced: 'headers' },
};

/** The log holds none of an upstream's secrets. For a field that tells that one was set, replaced or removed, this names it. */
export const secretBehind = ({ path }: { path: string }) => SIGNS_OF_SECRETS[path];
