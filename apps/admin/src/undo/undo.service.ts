import {
  ConflictException,
  ForbiddenException,
  Injectable,
  NotFoundException,
  PreconditionFailedException,
} from '@nestjs/common';
import { changedFields, isSameValue, listOf, mergeEdits, secretBehind, type Warning } from '#libs/policy';
import type { Actor } from '../platform/auth/access.js';
import { requireScopes, scopeToMake } from '../platform/auth/scopes.js';
import { Database } from '../platform/database/database.js';
import type { AuditEntry } from '../platform/database/generated/client.js';
import { InvalidInput, notFound } from '../platform/http/errors.js';
import { RESOURCE_NOUNS, type ResourceType } from '../platform/resource-types.js';
import { tagOf } from '../platform/writes/preconditions.js';
import { type Editor, Editors, type Snapshot } from './editors.js';

/** Each is lost only to a write that comes between its reading and its writing. */
const ATTEMPTS = 5;
const MOST_FIELDS_NAMED = 5;

const cannotUndo = (reason: string) => new ConflictException(`This cannot be undone: ${reason}.`);

const changedSince = (paths: string[]) =>
  cannotUndo(
    `${listOf(paths.slice(0, MOST_FIELDS_NAMED))} ${paths.length === 1 ? 'has' : 'have'} been changed since. Undo the later change first, or edit it by hand`,
  );

const pathsBetween = (before: Snapshot, after: Snapshot) => changedFields({ before, after }).map(({ path }) => path);

/** A warning for each secret that an entry has replaced or removed. */
const lostSecrets = (entry: Parameters<typeof changedFields>[0]): Warning[] =>
  [
    ...new Set(
      changedFields(entry).flatMap((field) => (field.before || field.after ? (secretBehind(field) ?? []) : [])),
    ),
  ].map((path) => ({
    path,
    message: 'is not put back, since the log holds no secrets: set it yourself if it should be as before',
  }));

type Written = { warnings?: Warning[] };

interface Undoing {
  auditEntryId: string;
  editor: Editor;
  tenantId: string;
  actor: Actor;
  id: string;
  noun: string;
  before: Snapshot;
  after: Snapshot;
  /** The lists of which the entry has only the items that differ. */
  abridged: string[];
}

/** The resource as it is now, and an actor whose write fails if that changes. */
async function readCurrent({ editor, tenantId, actor, id, noun, after }: Undoing) {
  const current = await editor.read(tenantId, id).catch((error: unknown) => {
    throw error instanceof NotFoundException ? cannotUndo(`the ${noun} has been deleted since`) : error;
  });
  if (current.createdAt !== after.createdAt)
    throw cannotUndo(`the ${noun} has been deleted since, and another has its id`);
  return { stored: editor.editable(current), actor: { ...actor, ifMatch: tagOf(current.lastUpdated as string) } };
}

/** Makes the write, and answers with a receipt. That is also what is kept for a repeat of the request. */
async function withReceipt(
  { auditEntryId }: Undoing,
  actor: Actor,
  [message, ...lost]: [string, ...Warning[]],
  write: (actor: Actor) => Promise<Written>,
) {
  const receipt = ({ warnings = [] }: Written) => ({
    auditEntryId,
    message,
    ...(lost.length + warnings.length > 0 && { warnings: [...lost, ...warnings] }),
  });
  return receipt(await write({ ...actor, attempt: actor.attempt?.answering(receipt) }));
}

async function undoUpdate(undoing: Undoing) {
  const { editor, tenantId, id, abridged } = undoing;
  const [before, after] = [editor.editable(undoing.before), editor.editable(undoing.after)];
  if (isSameValue(before, after)) throw cannotUndo('it changed only a secret, or nothing that can be set');
  const { stored, actor } = await readCurrent(undoing);
  const since = new Set(pathsBetween(after, stored));
  const overtaken = pathsBetween(before, after).filter((path) => since.has(path) && !abridged.includes(path));
  const wanted = mergeEdits(after, before, stored, { onConflict: ({ path }) => overtaken.push(path) });
  if (overtaken.length > 0) throw changedSince([...new Set(overtaken)]);
  if (isSameValue(wanted, stored)) throw cannotUndo('it has been put back already');
  return withReceipt(undoing, actor, ['The change was undone.', ...lostSecrets(undoing)], (writer) =>
    editor.update(tenantId, writer, id, stored, wanted),
  );
}

async function undoCreation(undoing: Undoing) {
  const { editor, tenantId, id, noun, after } = undoing;
  if (!editor.delete) throw cannotUndo(`delete the ${noun} instead`);
  const { stored, actor } = await readCurrent(undoing);
  // An entry of an earlier release lacks the fields that came later.
  const known = Object.fromEntries(Object.entries(stored).filter(([name]) => name in after));
  const since = pathsBetween(editor.editable(after), known);
  if (since.length > 0) throw changedSince(since);
  return withReceipt(undoing, actor, [`The ${noun} was deleted.`], (writer) => editor.delete!(tenantId, writer, id));
}

async function undoDeletion(undoing: Undoing) {
  const { editor, tenantId, actor, id, noun, before } = undoing;
  if (!editor.create)
    throw cannotUndo(`a deleted ${noun} does not come back, because its secret is gone. Create a new one`);
  const isThere = await editor.read(tenantId, id).then(Boolean, (error: unknown) => {
    if (error instanceof NotFoundException) return false;
    throw error;
  });
  if (isThere) throw cannotUndo(`there is a ${noun} "${id}" again`);
  const lost = lostSecrets({ before, after: null });
  return withReceipt(undoing, actor, [`The ${noun} was created again.`, ...lost], (writer) =>
    editor.create!(tenantId, writer, before),
  );
}

const BY_ACTION: Record<string, typeof undoUpdate> = {
  update: undoUpdate,
  create: undoCreation,
  delete: undoDeletion,
  rotate: () => Promise.reject(cannotUndo('a replaced secret never comes back')),
  reset: () => Promise.reject(cannotUndo('counters that were cleared are gone')),
  grant: () => Promise.reject(cannotUndo('a grant stays in the ledger. Revoke what is left of it')),
  revoke: () => Promise.reject(cannotUndo('a revoked grant stays revoked. Add a new one')),
};

@Injectable()
export class UndoService {
  constructor(
    private readonly database: Database,
    private readonly editors: Editors,
  ) {}

  async undo(tenantId: string, actor: Actor, auditEntryId: string) {
    if (actor.scopes?.some((scope) => scope.endsWith(':write')) === false)
      throw new ForbiddenException('An undo needs the scope to write what it changes, and this token has none.');
    const id = /^\d{1,18}$/.test(auditEntryId) ? BigInt(auditEntryId) : -1n;
    const entry = await this.database.auditEntry.findFirst({ where: { tenantId, id } });
    if (!entry) throw notFound('entry of the audit log', auditEntryId);
    requireScopes(actor, [scopeToMake(entry)]);
    for (let attempt = 1; attempt <= ATTEMPTS; attempt++) {
      try {
        return await BY_ACTION[entry.action]!(this.undoingOf(tenantId, actor, entry));
      } catch (error) {
        // Such as a plan that has been deleted since. It is not the request that is at fault.
        if (error instanceof InvalidInput) throw cannotUndo(error.message);
        if (!(error instanceof PreconditionFailedException)) throw error;
      }
    }
    throw cannotUndo('others keep changing it. Try again');
  }

  private undoingOf(tenantId: string, actor: Actor, entry: AuditEntry): Undoing {
    const type = entry.resourceType as ResourceType;
    return {
      auditEntryId: String(entry.id),
      editor: this.editors.byType[type],
      tenantId,
      actor: { ...actor, ifMatch: undefined, via: 'undo' },
      id: entry.resourceId,
      noun: RESOURCE_NOUNS[type],
      before: entry.before as Snapshot,
      after: entry.after as Snapshot,
      abridged: (entry.abridged ?? []) as string[],
    };
  }
}
