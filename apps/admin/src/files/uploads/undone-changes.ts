import { pace } from '#libs/pacing';
import { changedFields, isSameValue, secretBehind } from '#libs/policy';
import { chunksOf } from '../../platform/database/chunks.js';
import { type EarlierEntry, earlierEntries } from '../../platform/writes/earlier-entries.js';
import type { Change, Write } from '../../platform/writes/write.js';
import { RESOURCE_NOUNS } from '../../platform/resource-types.js';

const CHANGES_PER_QUERY = 200;
/** A report lists 100 warnings, and says that there are more. */
const ENOUGH_WARNINGS = 101;

const byWhom = ({ author, createdAt }: EarlierEntry) => `${author} at ${createdAt.toISOString()}`;
const shown = (value: unknown) => JSON.stringify(value)?.slice(0, 100) ?? 'unset';

/**
 * A value that a later edit replaced is a stale copy. One that the resource has never had is the author's own choice, which
 * is worth a warning only if files keep the resource, so that the edit is probably missing from the file.
 */
function* undoneBy(change: Change, entries: EarlierEntry[], isKeptInFile: boolean): Generator<string> {
  const { name } = (change.resourceType === 'consumer-api-key' ? change.after : {}) as { name?: string | null };
  const what = `the ${RESOURCE_NOUNS[change.resourceType]} "${name ?? change.resourceId}"`;
  const [deletion, creation] = ['delete', 'create'].map((action) => entries.find((entry) => entry.action === action));
  if (change.action === 'create' && deletion)
    yield `This brings back ${what}, which was deleted by ${byWhom(deletion)}.`;
  if (change.action === 'delete' && creation) yield `This deletes ${what}, which was created by ${byWhom(creation)}.`;
  if (change.action !== 'update') return;
  const edits = entries
    .filter(({ action }) => action === 'update')
    .flatMap((entry) => changedFields(entry).map((field) => ({ ...field, entry })));
  if (edits.length === 0) return;
  const fields = changedFields(change as Parameters<typeof changedFields>[0]);
  for (const secret of new Set(fields.map(secretBehind))) {
    const edit = secret && edits.find((each) => secretBehind(each) === secret);
    const another = secret === 'apiKey' ? 'another apiKey' : `other ${secret}`;
    if (edit) yield `This undoes a change to ${what} by ${byWhom(edit.entry)}: the file has ${another}.`;
  }
  for (const { path, before, after } of fields.filter((field) => !secretBehind(field))) {
    const ofField = edits.filter((edit) => edit.path === path);
    const undone = ofField.find((edit) => isSameValue(edit.before, after));
    const edit = undone ?? (isKeptInFile ? ofField[0] : undefined);
    if (!edit) continue;
    yield `This undoes a change to ${what} by ${byWhom(edit.entry)}: ${path} goes from ${shown(before)} ${undone ? 'back to' : 'to'} ${shown(after)}.`;
  }
}

/** Where a file would undo what was done by other means, since a file last changed that resource. */
export async function findUndone(write: Write, candidates = write.changes): Promise<string[]> {
  const warnings: string[] = [];
  for (const changes of chunksOf(candidates, CHANGES_PER_QUERY)) {
    for (const [change, entries] of await earlierEntries(write, changes)) {
      const lastFile = entries.findIndex(({ via }) => via === 'config');
      warnings.push(...undoneBy(change, lastFile < 0 ? entries : entries.slice(0, lastFile), lastFile >= 0));
      if (warnings.length >= ENOUGH_WARNINGS) return warnings;
      await pace();
    }
  }
  return warnings;
}
