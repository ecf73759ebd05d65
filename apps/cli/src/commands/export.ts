import { extname } from 'node:path';
import { type Command, Option } from 'commander';
import { remoteAction } from '../remote/admin-api.js';
import { deliver } from '../remote/files.js';
import { keyIdOf } from '../resources/find-key.js';
import { CommandError } from '../terminal/failure.js';

interface ExportOptions {
  output?: string;
  format?: string;
  view?: string;
  config?: boolean;
  only?: string;
  plan?: string;
  customer?: string;
  key?: string;
  json?: boolean;
}

/** The first format of each is its default. */
const TABLE = { id: 'LimitTable_export' as const, name: 'A limit table', formats: ['csv', 'xlsx', 'md', 'json'] };
const STATEMENT = { id: TABLE.id, name: "A partner's statement", formats: ['html', 'xlsx', 'md'] };
const CONFIG = { id: 'Config_export' as const, name: 'The configuration', formats: ['yaml', 'json'] };
const OTHER_SPELLINGS: Record<string, string> = { yml: 'yaml', markdown: 'md', htm: 'html' };

const EXAMPLES = `
Examples:
  weir export acme.xlsx --customer acme --view partner    the statement to send to one customer
  weir export --format md                                 all plans, printed as Markdown
  weir export weir.yaml                                   the configuration, for \`weir apply\``;

export function addExportCommand(program: Command): void {
  const scope = (flags: string, description: string) => new Option(flags, description).conflicts(['config', 'only']);
  const command = program
    .command('export')
    .description("write the limit table, a partner's statement, or the configuration")
    .argument('[file]', 'its extension gives the format: .csv, .xlsx, .md, .json, .html or .yaml (default: print it)')
    .option('-o, --output <file>', 'the same as [file]')
    .addOption(new Option('--format <format>', 'in place of the extension').choices([...TABLE.formats, 'html', 'yaml']))
    .option('--config', 'the configuration document rather than the limit table (implied by yaml)')
    .option('--only <parts>', 'these parts of the configuration: settings, plans, customers, upstreams or issuers')
    .addOption(
      scope('--view <view>', 'partner for the one-page statement: .html, .xlsx or .md').choices(['full', 'partner']),
    )
    .addOption(scope('--plan <id>', 'only this plan'))
    .addOption(scope('--customer <id>', 'what applies to this customer, overrides included'))
    .addOption(scope('--key <key>', 'what applies to this key, by its id, name or secret'))
    .addHelpText('after', EXAMPLES);

  remoteAction<ExportOptions>(command, async (api, options, argument?: string) => {
    if (argument && options.output) throw new CommandError('Name the file once: as an argument or with --output.');
    const file = argument ?? options.output;
    const { id, format } = chooseDocument(file, options);
    const consumerApiKeyId = options.key && (await keyIdOf(api, options.key));
    const query = {
      format,
      only: options.only,
      view: options.view,
      rateLimitId: options.plan,
      customerId: options.customer,
      consumerApiKeyId,
    };
    await deliver(() => api.send(id, { query }), file);
  });
}

function chooseDocument(file = '-', options: ExportOptions) {
  const extension = extname(file).slice(1).toLowerCase();
  const asked = options.format ?? OTHER_SPELLINGS[extension] ?? (extension || (options.json ? 'json' : undefined));
  const isStatement = options.view === 'partner';
  const { id, name, formats } = isStatement
    ? STATEMENT
    : options.config || options.only !== undefined || asked === 'yaml'
      ? CONFIG
      : TABLE;
  const format = asked ?? formats[0]!;
  if (format === 'html' && id === TABLE.id && !isStatement)
    throw new CommandError("HTML is for a partner's statement: add --view partner.");
  if (isStatement && !(options.plan ?? options.customer ?? options.key))
    throw new CommandError('Say whose statement: add --customer, --key or --plan.');
  if (!formats.includes(format)) {
    throw new CommandError(`${name} cannot be written as ${format}: use one of ${formats.join(', ')}.`);
  }
  if (id === CONFIG.id && (options.plan ?? options.customer ?? options.key)) {
    throw new CommandError('YAML is for the whole configuration. --plan, --customer and --key need a table format.');
  }
  if (format === 'xlsx' && file === '-' && process.stdout.isTTY) {
    throw new CommandError('A workbook cannot be shown in a terminal: name a file, such as limits.xlsx.');
  }
  return { id, format };
}
