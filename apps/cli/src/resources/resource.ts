import { type Command, Option } from 'commander';
import { idSchema } from '#libs/policy';
import type { AdminApi } from '../remote/admin-api.js';
import { CommandError } from '../terminal/failure.js';
import type { Columns, Fields } from '../terminal/table.js';

/** A flag that stands for one field of the admin API. */
export interface Flag {
  field: string;
  flags: string;
  description: string;
  parse?: (text: string, earlier: never) => unknown;
  /** Gives `update` a `--no-…` form of the flag, which clears the field. A switch always has one. */
  clearable?: boolean;
  createOnly?: boolean;
  required?: boolean;
}

/** One of the admin API's resources, which all follow the same pattern. */
export interface Resource {
  command: string;
  summary: string;
  noun: string;
  /** What the ids of its operations start with. */
  group: 'Plans' | 'Keys' | 'Customers' | 'Upstreams' | 'Issuers' | 'Webhooks' | 'AdminTokens' | 'Members' | 'Tenants';
  plural: string;
  idField: string;
  idIsChosen: boolean;
  /** Turns another name for one into its id. */
  idOf?: (api: AdminApi, given: string) => Promise<string>;
  /** For flags that are not simply fields. `readStored` is given for an update. */
  toBody?: (flagged: Fields, readStored?: () => Promise<Fields>) => Fields | Promise<Fields>;
  columns: Columns;
  flags: Flag[];
  filters?: Flag[];
  deleteFlags?: Flag[];
  examples: string[];
}

const isSwitch = (flag: Flag) => !flag.flags.includes('<');

/** The id in the path of one resource's routes. */
export async function pathOf(api: AdminApi, { noun, idOf }: Resource, given: string): Promise<string[]> {
  const id = idOf && given ? await idOf(api, given) : given;
  const fault = idSchema.safeParse(id).error?.issues[0];
  if (fault) throw new CommandError(`The ${noun}'s id ${fault.message}.`);
  return [id];
}

export function addFlags(command: Command, flags: Flag[], { clearing = false } = {}): Command {
  for (const flag of flags) {
    const option = new Option(flag.flags, flag.description).makeOptionMandatory(flag.required ?? false);
    command.addOption(flag.parse ? option.argParser(flag.parse as (text: string) => unknown) : option);
    if (isSwitch(flag)) command.option(`--no-${option.name()}`, `the opposite of --${option.name()}`);
    else if (clearing && flag.clearable) command.option(`--no-${option.name()}`, `remove ${flag.field}`);
  }
  return command;
}

/** The fields whose flags were given. */
export function readFlags(flags: Flag[], options: object): Fields {
  const given = flags.flatMap((flag) => {
    const value = (options as Fields)[new Option(flag.flags).attributeName()];
    return value === undefined ? [] : [[flag.field, value === false && !isSwitch(flag) ? null : value] as const];
  });
  return Object.fromEntries(given);
}
