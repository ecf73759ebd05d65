import type { Command } from 'commander';
import { changedFields } from '#libs/policy';
import { remoteAction } from '../remote/admin-api.js';
import { showReceipt } from '../resources/resource-commands.js';
import { addFlags, type Flag, readFlags } from '../resources/resource.js';
import { wholeNumber } from '../terminal/option-values.js';
import { note, printJson, printLines } from '../terminal/output.js';
import { RANGE_FLAGS } from './usage.js';

type Entry = Parameters<typeof changedFields>[0] &
  Record<'auditEntryId' | 'createdAt' | 'action' | 'resourceType' | 'resourceId', string> & {
    actor: { role: string; adminTokenId: string | null; name: string | null; person?: string; address: string };
  };

const MAX_FIELDS = 20;
const ACTOR_HINT = ' For a token, --actor takes its id, which `weir admin-tokens list` shows.';
const TYPE_NAMES = new Map([
  ['plan', 'rate-limit'],
  ['key', 'consumer-api-key'],
]);
const FILTERS: Flag[] = [
  ...RANGE_FLAGS,
  {
    field: 'resourceType',
    flags: '--type <thing>',
    description: 'plan, key, customer, upstream, issuer, webhook, tenant, admin-token or member',
    parse: (name) => TYPE_NAMES.get(name) ?? name,
  },
  { field: 'resourceId', flags: '--id <id>', description: 'only the changes of this one' },
  {
    field: 'action',
    flags: '--action <action>',
    description: 'create, update, delete, rotate, reset, grant or revoke',
  },
  { field: 'actor', flags: '--actor <id>', description: "an admin token's id, a person's email, or root" },
];

const shown = (value: unknown) => JSON.stringify(value)?.slice(0, 200) ?? '(none)';

function linesOf(entry: Entry): string[] {
  const { auditEntryId, createdAt, actor, action, resourceType, resourceId, before, after } = entry;
  const named = (after ?? before ?? {}) as Partial<Record<'name' | 'email' | 'group', string | null>>;
  const name = named.name ?? named.email ?? named.group;
  // Anyone can name a token after a person, so it is always marked as one.
  const token = actor.adminTokenId && `token ${JSON.stringify(actor.name ?? actor.adminTokenId)}`;
  const who = `${token ?? actor.person ?? actor.role}${actor.address && ` (${actor.address})`}`;
  const fields = action === 'create' || action === 'delete' ? [] : changedFields(entry);
  return [
    `${createdAt}  entry ${auditEntryId}  ${who}  ${action} ${resourceType} ${resourceId}${name ? ` (${name})` : ''}`,
    ...fields.slice(0, MAX_FIELDS).map((field) => `    ${field.path}: ${shown(field.before)} -> ${shown(field.after)}`),
    ...(fields.length > MAX_FIELDS ? [`    and ${fields.length - MAX_FIELDS} more, which --json shows`] : []),
  ];
}

export function addAuditCommand(program: Command): void {
  const command = program
    .command('audit [text]')
    .description('show who changed what, newest first; the text is found in ids and names')
    .option('-n, --limit <count>', 'at most this many', wholeNumber(1), 50);
  remoteAction<{ limit: number; actor?: string }>(addFlags(command, FILTERS), async (api, options, q) => {
    const { items } = await api.list('Audit_list', { query: { q, ...readFlags(FILTERS, options) } }, options.limit);
    if (options.json) printJson({ auditEntries: items });
    else if (items.length > 0) printLines((items as Entry[]).flatMap(linesOf));
    else note(`No such changes.${options.actor ? ACTOR_HINT : ''}`);
  });
}

export function addUndoCommand(program: Command): void {
  const command = program
    .command('undo')
    .description('put back what one entry of the audit log changed')
    .argument('<id>', 'the number of the entry, which `weir audit` shows');
  remoteAction(command, async (api, options, id) => {
    const receipt = await api.json('Undo_undo', { path: [id] });
    showReceipt(receipt, options);
  });
}
