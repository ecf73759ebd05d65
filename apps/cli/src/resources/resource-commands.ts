import type { Command } from 'commander';
import type { Overrides, Warning } from '#libs/policy';
import { remoteAction, type RemoteOptions } from '../remote/admin-api.js';
import { inFlagWords } from '../remote/flag-words.js';
import { CommandError } from '../terminal/failure.js';
import { wholeNumber } from '../terminal/option-values.js';
import { note, print, printJson } from '../terminal/output.js';
import { type Fields, printFields, printTable } from '../terminal/table.js';
import { withNextPlan } from './next-plan.js';
import { withOverrides } from './overrides.js';
import { readData } from './request-body.js';
import { suggestCall } from './suggest-call.js';
import { addFlags, pathOf, readFlags, type Resource } from './resource.js';

const DATA_OPTION = ['--data <json>', 'any fields of the admin API: JSON or YAML, or @file (@- reads a pipe)'] as const;

export function showWarnings({ warnings = [] }: Fields): void {
  for (const { path, message } of warnings as Warning[]) note(`warning: ${path} ${inFlagWords(message)}`);
}

export function showResource(resource: Fields, { json }: RemoteOptions): void {
  showWarnings(resource);
  if (json) return printJson(resource);
  // `id` repeats a key's own id, and a plan of one rule shows that rule twice.
  const { id, rules, warnings, ...fields } = resource;
  printFields('limit' in fields || 'mode' in fields ? fields : { ...fields, ...(rules !== undefined && { rules }) });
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
    showResource(await api.json(`${resource.group}_read`, { path: await pathOf(api, resource, id) }), options),
  );
  addCreate(parent, resource);
  addUpdate(parent, resource);
  const { deleteFlags = [] } = resource;
  remoteAction(
    addFlags(parent.command('delete <id>').description(`delete one ${resource.noun}`), deleteFlags),
    async (api, options, id) => {
      const query = readFlags(deleteFlags, options);
      showReceipt(
        await api.json(`${resource.group}_delete`, { path: await pathOf(api, resource, id), query }),
        options,
      );
    },
  );
  return parent;
}

function addList(parent: Command, { group, plural, noun, columns, filters = [] }: Resource): void {
  const command = parent
    .command('list')
    .description(`list ${noun}s`)
    .option('--search <text>', 'only those with this text in an id or a name')
    .option('-n, --limit <count>', 'at most this many (default: all)', wholeNumber(1));
  remoteAction<{ search?: string; limit?: number }>(addFlags(command, filters), async (api, options) => {
    const query = { q: options.search, ...readFlags(filters, options) };
    const { items } = await api.list(`${group}_list`, { query }, options.limit);
    if (options.json) printJson({ [plural]: items });
    else if (items.length > 0) printTable(items, columns);
    else note(`No ${noun}s.`);
  });
}

function addCreate(
  parent: Command,
  { group, noun, idField, idIsChosen, flags, toBody = withNextPlan }: Resource,
): void {
  const command = parent.command(idIsChosen ? 'create <id>' : 'create').description(`create one ${noun}`);
  remoteAction<{ data?: string }>(addFlags(command, flags).option(...DATA_OPTION), async (api, options, id) => {
    const body = {
      ...(await readData(options.data)),
      ...withOverrides(await toBody(readFlags(flags, options))),
      ...(idIsChosen && { [idField]: id }),
    };
    const created = await api.json(`${group}_create`, { body });
    showResource(created, options);
    if (group === 'Keys') await suggestCall(api, created, options);
  });
}

function addUpdate(parent: Command, resource: Resource): void {
  const flags = resource.flags.filter((flag) => !flag.createOnly);
  const command = parent.command('update <id>').description(`change the given fields of one ${resource.noun}`);
  addFlags(command, flags, { clearing: true }).option(...DATA_OPTION);
  remoteAction<{ data?: string }>(command, async (api, options, id) => {
    const path = await pathOf(api, resource, id);
    // What builds on the stored resource is sent only if that has not changed meanwhile.
    let etag = null as string | null;
    const readStored = async () => {
      const answer = await api.send(`${resource.group}_read`, { path });
      etag = answer.headers.get('etag');
      return (await answer.json()) as Fields;
    };
    const { toBody = withNextPlan } = resource;
    const flagged = await toBody(readFlags(flags, options), readStored);
    const { overrides } = (flagged.overrides || 'overrideUntil' in flagged ? await readStored() : {}) as {
      overrides?: Overrides;
    };
    const body = { ...(await readData(options.data)), ...withOverrides(flagged, overrides) };
    if (Object.keys(body).length === 0) throw new CommandError('Say what to change: --help lists the flags.');
    showResource(
      await api.json(`${resource.group}_update`, { path, body }, { headers: etag ? { 'if-match': etag } : {} }),
      options,
    );
  });
}
