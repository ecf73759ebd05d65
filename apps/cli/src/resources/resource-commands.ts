import type { Command } from 'commander';
import type { Warning } from '#libs/policy';
import { type Query, remoteAction, type RemoteOptions } from '../remote/admin-api.js';
import { CommandError } from '../terminal/failure.js';
import { wholeNumber } from '../terminal/option-values.js';
import { note, print, printJson } from '../terminal/output.js';
import { type Fields, printFields, printTable } from '../terminal/table.js';
import { readData } from './request-body.js';
import { addFlags, pathOf, readFlags, type Resource } from './resource.js';

const DATA_OPTION = ['--data <json>', 'any fields of the admin API: JSON or YAML, or @file (@- reads a pipe)'] as const;

export function showWarnings({ warnings = [] }: Fields): void {
  for (const { path, message } of warnings as Warning[]) note(`warning: ${path} ${message}`);
}

export function showResource(resource: Fields, { json }: RemoteOptions): void {
  showWarnings(resource);
  if (json) return printJson(resource);
  // `id` repeats a key's own id, and a plan of one rule shows that rule twice.
  const { id, rules, warnings, ...fields } = resource;
  printFields('limit' in fields ? fields : { ...fields, ...(rules !== undefined && { rules }) });
  if ('secret' in resource) note('Store the secret now: it is not shown again.');
}

export function showReceipt(receipt: Fields, { json }: RemoteOptions): void {
  showWarnings(receipt);
  if (json) printJson(receipt);
  else print(receipt.message as string);
}

/** `list`, `get`, `create`, `update` and `delete`, under the command that is returned. */
export function addResourceCommands(program: Command, resource: Resource): Command {
  const examples = resource.examples.map((example) => `\n  weir ${resource.command} ${example}`).join('');
  const parent = program.command(resource.command).description(resource.summary);
  parent.addHelpText('after', `\nExamples:${examples}`);
  addList(parent, resource);
  remoteAction(parent.command('get <id>').description(`show one ${resource.noun}`), async (api, options, id) =>
    showResource(await api.json('GET', pathOf(resource, id)), options),
  );
  addCreate(parent, resource);
  addUpdate(parent, resource);
  remoteAction(parent.command('delete <id>').description(`delete one ${resource.noun}`), async (api, options, id) =>
    showReceipt(await api.json('DELETE', pathOf(resource, id)), options),
  );
  return parent;
}

function addList(parent: Command, { thing, plural, noun, columns, filters = [] }: Resource): void {
  const command = parent
    .command('list')
    .description(`list ${noun}s`)
    .option('--search <text>', 'only those with this text in an id or a name')
    .option('-n, --limit <count>', 'at most this many (default: all)', wholeNumber(1));
  remoteAction<{ search?: string; limit?: number }>(addFlags(command, filters), async (api, options) => {
    const query = { q: options.search, ...readFlags(filters, options) } as Query;
    const { items } = await api.list(`/${thing}`, plural, query, options.limit);
    if (options.json) printJson({ [plural]: items });
    else if (items.length > 0) printTable(items, columns);
    else note(`No ${noun}s.`);
  });
}

function addCreate(parent: Command, { thing, noun, idField, idIsChosen, flags }: Resource): void {
  const command = parent.command(idIsChosen ? 'create <id>' : 'create').description(`create one ${noun}`);
  remoteAction<{ data?: string }>(addFlags(command, flags).option(...DATA_OPTION), async (api, options, id) => {
    const body = {
      ...(await readData(options.data)),
      ...readFlags(flags, options),
      ...(idIsChosen && { [idField]: id }),
    };
    showResource(await api.json('POST', `/${thing}/create`, { body }), options);
  });
}

function addUpdate(parent: Command, resource: Resource): void {
  const flags = resource.flags.filter((flag) => !flag.createOnly);
  const command = parent.command('update <id>').description(`change the given fields of one ${resource.noun}`);
  addFlags(command, flags, { clearing: true }).option(...DATA_OPTION);
  remoteAction<{ data?: string }>(command, async (api, options, id) => {
    const path = pathOf(resource, id);
    const flagged = readFlags(flags, options);
    // The admin API replaces overrides as a whole, and the flag speaks only of the rules it names.
    if (flagged.overrides) flagged.overrides = mergeOverrides(await api.json('GET', path), flagged);
    const body = { ...(await readData(options.data)), ...flagged };
    if (Object.keys(body).length === 0) throw new CommandError('Say what to change: --help lists the flags.');
    showResource(await api.json('PATCH', path, { body }), options);
  });
}

const mergeOverrides = (stored: Fields, given: Fields) => ({
  ...(stored.overrides as Fields),
  ...(given.overrides as Fields),
});
