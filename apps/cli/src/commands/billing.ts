import { type Command, Option } from 'commander';
import { REQUEST_UNIT } from '#libs/policy';
import { type AdminApi, remoteAction } from '../remote/admin-api.js';
import { type NotedRow, printNotes, rowsWithNotes } from '../remote/billing-notes.js';
import { deliver, deliverAndKeep } from '../remote/files.js';
import { moment } from '../terminal/option-values.js';
import { note, printJson } from '../terminal/output.js';
import { type Columns, type Fields, printTable } from '../terminal/table.js';
import { formatOf, unitColumnsFor } from './usage.js';

interface BillingOptions {
  previous?: boolean;
  at?: string;
  from?: string;
  to?: string;
  customer?: string;
  csv?: boolean;
  json?: boolean;
  output?: string;
}

type Row = Fields & NotedRow;

const REPORT = 'Usage_bill';
const PERIODS = 'Usage_listPeriods';
const COLUMNS = {
  ...{ CUSTOMER: 'customerId', NAME: 'customerName', FROM: 'from', TO: 'to' },
  ...{ ADMITTED: 'admitted', REFUSED: 'refused', FAILED: 'failed', COST: 'cost', BILLABLE: 'billable' },
};
const EXAMPLES = `
Examples:
  weir billing                                               each customer's open period, so far
  weir billing --from 2030-01-01 --to 2030-02-01 -o jan.csv  the periods that ended in January`;

const rangeOption = (flags: string, description: string) =>
  new Option(flags, description).argParser(moment(-1)).conflicts(['previous', 'at']);

/** Undefined for a table, or for JSON that is printed. */
function fileFormatOf({ csv, json, output }: BillingOptions): string | undefined {
  if (csv) return 'csv';
  if (output) return json ? 'json' : formatOf(output);
}

async function download(
  api: AdminApi,
  id: typeof REPORT | typeof PERIODS,
  query: Fields,
  format: string,
  output?: string,
) {
  const file = await deliverAndKeep(() => api.send(id, { query: { ...query, format } }), output);
  return rowsWithNotes(file, format);
}

function creditColumnsFor(rows: Row[]): Columns {
  const amountsIn = (row: Fields, field: string) => (row[field] ?? {}) as Record<string, number>;
  const columns: Columns = {};
  for (const unit of new Set(rows.flatMap((row) => Object.keys(amountsIn(row, 'paidFromCredits'))))) {
    const name = unit === REQUEST_UNIT ? 'CALLS' : unit.toUpperCase();
    columns[`${name} FROM CREDITS`] = (row) => amountsIn(row, 'paidFromCredits')[unit] ?? 0;
    columns[`${name} OWED`] = (row) => amountsIn(row, 'owed')[unit] ?? 0;
  }
  return columns;
}

function printRows(rows: Row[], whenEmpty: string): void {
  if (rows.length === 0) return note(whenEmpty);
  const deleted = rows.some((row) => row.deleted) && { DELETED: 'deleted' };
  printTable<Fields>(rows, { ...COLUMNS, ...unitColumnsFor(rows), ...creditColumnsFor(rows), ...deleted });
}

async function showEachCustomer(api: AdminApi, options: BillingOptions): Promise<NotedRow[]> {
  const query = { period: options.previous ? 'previous' : undefined, at: options.at, customerId: options.customer };
  const format = fileFormatOf(options);
  if (format) return download(api, REPORT, query, format, options.output);
  const report = await api.json(REPORT, { query });
  if (options.json) printJson(report);
  else printRows(report.customers, 'No customer had such a period.');
  return report.customers;
}

async function showCompletePeriods(api: AdminApi, options: BillingOptions): Promise<NotedRow[]> {
  const query = { from: options.from, to: options.to, customerId: options.customer };
  const format = fileFormatOf(options);
  // CSV comes in one piece, because its columns depend on the units of all its rows.
  if (format === 'csv') return download(api, PERIODS, query, format, options.output);
  const periods = (await api.list(PERIODS, { query })).items;
  if (format) await deliver(() => Promise.resolve(Response.json({ periods })), options.output);
  else if (options.json) printJson({ periods });
  else printRows(periods, 'No complete period ended in that range.');
  return periods;
}

export function addBillingCommand(program: Command): void {
  const command = program
    .command('billing')
    .description("give each customer's requests, units and overage for its own billing periods")
    .option('--previous', 'the last period that has ended, in place of the running one')
    .option('--at <when>', 'as of a date, a time, or a duration ago (default: now)', moment(-1))
    .addOption(rangeOption('--from <when>', 'list the complete periods that ended after a date, time or duration ago'))
    .addOption(rangeOption('--to <when>', 'list the complete periods that had ended by then'))
    .option('--customer <id>', 'only this customer')
    .addOption(new Option('--csv', 'print CSV').conflicts('json'))
    .option('-o, --output <file>', 'write a .csv or .json file')
    .addHelpText('after', EXAMPLES);

  remoteAction<BillingOptions>(command, async (api, options) => {
    const show = (options.from ?? options.to) ? showCompletePeriods : showEachCustomer;
    printNotes(await show(api, options));
  });
}
