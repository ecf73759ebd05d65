import { extname } from 'node:path';
import { type Command, Option } from 'commander';
import { type AdminApi, remoteAction } from '../remote/admin-api.js';
import { deliver } from '../remote/files.js';
import { keyIdOf } from '../resources/find-key.js';
import { addFlags, type Flag, readFlags } from '../resources/resource.js';
import { CommandError } from '../terminal/failure.js';
import { moment, wholeNumber } from '../terminal/option-values.js';
import { note, printJson } from '../terminal/output.js';
import { type Columns, type Fields, printTable } from '../terminal/table.js';

interface UsageOptions {
  by?: string;
  interval?: string;
  top?: string;
  limit?: number;
  csv?: boolean;
  output?: string;
}

interface UsageReport {
  from: string;
  to: string;
  interval: string;
  totals: Fields;
  usage: Fields[];
}

export const RANGE_FLAGS: Flag[] = [
  {
    field: 'from',
    flags: '--from <when>',
    description: 'a date, a time, or a duration ago such as 7d',
    parse: moment(-1),
  },
  {
    field: 'to',
    flags: '--to <when>',
    description: 'the end, which is not included (default: now)',
    parse: moment(-1),
  },
];
const FILTERS: Flag[] = [
  ...RANGE_FLAGS,
  { field: 'consumerApiKeyId', flags: '--key <id>', description: "only this key's calls" },
  { field: 'issuerId', flags: '--issuer <id>', description: "only calls with this issuer's tokens" },
  { field: 'customerId', flags: '--customer <id>', description: "only this customer's calls" },
  { field: 'rateLimitId', flags: '--plan <id>', description: 'only calls under this plan' },
  { field: 'endpoint', flags: '--endpoint <route>', description: 'only calls to this endpoint' },
  { field: 'operation', flags: '--operation <name>', description: 'only calls to this model, method or tool' },
];
const CALL_FILTERS: Flag[] = [
  ...FILTERS,
  { field: 'status', flags: '--status <status>', description: 'a status such as 429, or a class such as 5xx' },
  { field: 'subject', flags: '--subject <text>', description: "only this subject's calls" },
  { field: 'shadowRefused', flags: '--shadow-refused', description: 'only calls that a shadow rule would refuse' },
  { field: 'q', flags: '--search <text>', description: 'text in the path, the request id or the subject' },
];

const LABELS = {
  ...{ TIME: 'time', KEY: 'consumerApiKeyId', 'KEY NAME': 'keyName', ISSUER: 'issuerId', CUSTOMER: 'customerId' },
  ...{
    'CUSTOMER NAME': 'customerName',
    PLAN: 'rateLimitId',
    ENDPOINT: 'endpoint',
    OPERATION: 'operation',
    RULE: 'rule',
  },
};
const MEASURES = {
  ...{ REQUESTS: 'requests', ADMITTED: 'admitted', REFUSED: 'refused', 'SHADOW-REFUSED': 'shadowRefused' },
  ...{
    FAILED: 'failed',
    COST: 'cost',
    BILLABLE: 'billable',
    'AVG MS': 'averageResponseTimeMs',
    'MAX MS': 'maxResponseTimeMs',
  },
};
export const CALL_COLUMNS: Columns = {
  ...{
    TIME: 'time',
    STATUS: 'status',
    MS: 'responseTimeMs',
    KEY: (call) => call.keyName ?? call.consumerApiKeyId ?? call.subject,
  },
  ...{
    'REFUSED BY': ({ reason, rule, shadowRule }) =>
      reason ?? rule ?? (shadowRule && `${shadowRule as string} (shadow)`),
    METHOD: 'method',
    PATH: ({ path, operation }) => (operation ? `${path as string} (${operation as string})` : path),
    'REQUEST ID': 'requestId',
  },
};

const EXAMPLES = `
Examples:
  weir usage                                    the last 24 hours, by the hour
  weir usage --top refused                      the keys that were refused most
  weir usage --by customer --from 2030-01-01 --to 2030-02-01 -o january.csv`;

async function readFilters(api: AdminApi, flags: Flag[], options: object): Promise<Fields> {
  const filters = readFlags(flags, options);
  return filters.consumerApiKeyId
    ? { ...filters, consumerApiKeyId: await keyIdOf(api, filters.consumerApiKeyId as string) }
    : filters;
}

export function addUsageCommand(program: Command): void {
  const intervals = ['minute', 'hour', 'day', 'month', 'total'];
  const counts = ['requests', 'admitted', 'refused', 'shadowRefused', 'failed', 'cost', 'overage'];
  const command = program
    .command('usage')
    .description('count calls over time, or by key, issuer, customer, plan, endpoint, operation or rule')
    .option('--by <groups>', 'key, issuer, customer, plan, endpoint, operation or rule, or several with commas')
    .addOption(new Option('--interval <length>', 'the length of a row, in UTC (with --by: total)').choices(intervals))
    .addOption(new Option('--top <count>', 'rank by this count').choices(counts).conflicts('interval'))
    .option('-n, --limit <rows>', 'how many to rank (default: 10)', wholeNumber(1, 1000));
  addFlags(command, FILTERS)
    .addOption(new Option('--csv', 'print CSV').conflicts('json'))
    .option('-o, --output <file>', 'write a .csv or .json file')
    .addHelpText('after', EXAMPLES);

  remoteAction<UsageOptions>(command, async (api, options) => {
    const { by: groupBy, top, limit, output, csv, json } = options;
    if (limit && !top) throw new CommandError('--limit needs --top, which says what to rank by.');
    const id = top ? 'Usage_top' : 'Usage_overTime';
    const shape = top ? { by: top, limit } : { interval: options.interval ?? (groupBy && 'total') };
    const query = { groupBy, ...shape, ...(await readFilters(api, FILTERS, options)) };
    if (output ?? csv) {
      const format = csv ? 'csv' : json ? 'json' : formatOf(output!);
      return deliver(() => api.send(id, { query: { ...query, format } }), output);
    }
    const report = await api.json(id, { query });
    if (json) printJson(report);
    else printReport(report);
  });
}

export function formatOf(file: string): string {
  const format = extname(file).slice(1).toLowerCase() || 'csv';
  if (format === 'csv' || format === 'json') return format;
  throw new CommandError(`Usage cannot be written as ${format}: name a .csv or .json file.`);
}

function printReport({ from, to, interval, totals, usage }: UsageReport): void {
  const rows = usage.filter((row) => row.requests !== 0 || Object.keys(row.units ?? {}).length > 0);
  note(`${rows.length > 0 ? 'Calls' : 'No such calls'} from ${from} to ${to}`);
  if (rows.length === 0) return;
  const labels = Object.entries(LABELS).filter(
    ([, field]) => field in rows[0]! && (field !== 'time' || interval !== 'total'),
  );
  const totalRow = labels[0] ? [{ ...totals, [labels[0][1]]: 'All' }] : [];
  printTable([...rows, ...totalRow], { ...Object.fromEntries(labels), ...MEASURES, ...unitColumnsFor([totals]) });
}

/** One for each meter, and for each kind of overage, that the rows have. */
export function unitColumnsFor(rows: Fields[]): Columns {
  const columnsOf = (field: string, title: (unit: string) => string) =>
    [...new Set(rows.flatMap((row) => Object.keys(row[field] ?? {})))].map(
      (unit) => [title(unit).toUpperCase(), (row: Fields) => (row[field] as Fields)[unit] ?? 0] as const,
    );
  return Object.fromEntries([
    ...columnsOf('units', String),
    ...columnsOf('overageByUnit', (unit) => `${unit} overage`),
  ]);
}

export function addCallsCommand(program: Command): void {
  const command = program
    .command('calls')
    .description('list recent calls, newest first')
    .option('-n, --limit <count>', 'at most this many', wholeNumber(1), 50);
  remoteAction<{ limit: number }>(addFlags(command, CALL_FILTERS), async (api, options) => {
    const query = await readFilters(api, CALL_FILTERS, options);
    const { items, pages } = await api.list('Usage_listCalls', { query }, options.limit);
    const thinned = pages.some((page) => page.thinned);
    if (options.json) return printJson({ apiCalls: items, thinned });
    if (items.length > 0) printTable(items, CALL_COLUMNS);
    else note('No calls.');
    if (thinned) note('Under load only a sample of calls was kept. `weir usage` counts every one.');
  });
}
