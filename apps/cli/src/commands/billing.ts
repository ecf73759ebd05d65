import { type Command, Option } from 'commander';
import { remoteAction } from '../remote/admin-api.js';
import { deliver } from '../remote/files.js';
import { moment } from '../terminal/option-values.js';
import { note, printJson } from '../terminal/output.js';
import { type Fields, printTable } from '../terminal/table.js';
import { formatOf, unitColumnsFor } from './usage.js';

interface BillingOptions {
  previous?: boolean;
  at?: string;
  customer?: string;
  csv?: boolean;
  output?: string;
}

const COLUMNS = {
  ...{ CUSTOMER: 'customerId', NAME: 'customerName', FROM: 'from', TO: 'to' },
  ...{ ADMITTED: 'admitted', REFUSED: 'refused', FAILED: 'failed', COST: 'cost' },
};

export function addBillingCommand(program: Command): void {
  const command = program
    .command('billing')
    .description("give each customer's requests, units and overage for its own billing period")
    .option('--previous', 'the last period that has ended, in place of the running one')
    .option('--at <when>', 'as of a date, a time, or a duration ago (default: now)', moment(-1))
    .option('--customer <id>', 'only this customer')
    .addOption(new Option('--csv', 'print CSV').conflicts('json'))
    .option('-o, --output <file>', 'write a .csv or .json file')
    .addHelpText('after', '\nExample:\n  weir billing --previous -o invoices.csv');

  remoteAction<BillingOptions>(command, async (api, { previous, at, customer, csv, json, output }) => {
    const query = { period: previous ? 'previous' : undefined, at, customerId: customer };
    if (output ?? csv) {
      const format = csv ? 'csv' : json ? 'json' : formatOf(output!);
      return deliver(() => api.send('GET', '/usage/billing', { query: { ...query, format } }), output);
    }
    const report = await api.json<{ customers: Fields[] }>('GET', '/usage/billing', { query });
    if (json) printJson(report);
    else if (report.customers.length === 0) note('No customer had such a period.');
    else printTable(report.customers, { ...COLUMNS, ...unitColumnsFor(report.customers) });
  });
}
