import { randomUUID } from 'node:crypto';
import { type Command, Option } from 'commander';
import { REQUEST_UNIT, spellAmount } from '#libs/policy';
import type { Answer } from '#libs/sdk';
import { type AdminApi, remoteAction, type RemoteOptions } from '../remote/admin-api.js';
import { deliver } from '../remote/files.js';
import { customerIdOf } from '../resources/find-customer.js';
import { showWarnings } from '../resources/resource-commands.js';
import { amount, moment } from '../terminal/option-values.js';
import { note, print, printJson } from '../terminal/output.js';
import { type Fields, printTable } from '../terminal/table.js';

const EXAMPLES = `
Examples:
  weir credits add acme --amount 10000 --id order-1042
  weir credits add acme --amount 50 --unit USD --expires 365d
  weir credits history acme -o credits.csv`;

const BALANCE_COLUMNS = {
  ...{ UNIT: 'unit', GRANTED: 'granted', USED: 'used' },
  ...{ EXPIRED: 'expired', REVOKED: 'revoked', BALANCE: 'balance' },
};
const GRANT_COLUMNS = {
  ...{ GRANT: 'grantId', UNIT: 'unit', AMOUNT: 'amount', REMAINING: 'remaining' },
  ...{ EXPIRES: 'expiresAt', REVOKED: 'revokedAt', NOTE: 'note' },
};
const HISTORY_COLUMNS = {
  ...{ TIME: 'time', WHAT: 'type', UNIT: 'unit', AMOUNT: 'amount' },
  ...{ BALANCE: 'balance', GRANT: 'grantId', NOTE: 'note' },
};

type GrantAnswer = Answer<'Credits_add'>;

const creditsPath = async (api: AdminApi, customer: string) => [await customerIdOf(api, customer)];

function noteDelay({ delayedSince }: Fields): void {
  if (delayedSince)
    note(`warning: Redis is down, so use after ${delayedSince as string} is missing from these figures.`);
}

function showGrant(grant: GrantAnswer, { json }: RemoteOptions, what: string): void {
  showWarnings(grant);
  noteDelay(grant);
  if (json) printJson(grant);
  else print(`${what} The balance is ${spellAmount(grant.balance, grant.unit)}.`);
}

function addAdd(credits: Command): void {
  const command = credits
    .command('add <customer>')
    .description('grant credits')
    .requiredOption('--amount <count>', 'how many', amount(1))
    .option('--unit <unit>', 'request, a meter, or money such as USD', REQUEST_UNIT)
    .option(
      '--id <grant>',
      'an id of your own, such as that of the payment, so that a repeat adds nothing (default: a new one)',
    )
    .option(
      '--expires <when>',
      'when what is left is lost: a date, a time, or a duration from now such as 30d. A repeat must name the same moment',
      moment(1),
    )
    .option('--note <text>', 'a note for your own staff');
  type Options = { amount: number; unit: string; id?: string; expires?: string; note?: string };
  remoteAction<Options>(command, async (api, options, customer) => {
    const { id: grantId = randomUUID(), unit, expires: expiresAt } = options;
    const body = { grantId, unit, amount: options.amount, expiresAt, note: options.note };
    const answer = await api.send('Credits_add', { path: await creditsPath(api, customer), body });
    const added = `Granted ${spellAmount(options.amount, unit)} as "${grantId}".`;
    const grant = (await answer.json()) as GrantAnswer;
    const repeated = `"${grantId}" was granted before${grant.revokedAt ? ' and then revoked' : ''}, so nothing was added.`;
    showGrant(grant, options, answer.status === 201 ? added : repeated);
  });
}

function addHistory(credits: Command): void {
  const command = credits
    .command('history <customer>')
    .description("list grants, each day's use, expiries and revocations, with the balance after each")
    .option('--unit <unit>', 'only this unit')
    .addOption(new Option('--csv', 'print CSV').conflicts('json'))
    .addOption(new Option('-o, --output <file>', 'write CSV to a file').conflicts('json'));
  remoteAction<{ unit?: string; csv?: boolean; output?: string }>(command, async (api, options, customer) => {
    const [path, { unit, csv, output, json }] = [await creditsPath(api, customer), options];
    if (csv || output)
      return deliver(() => api.send('CreditHistory_list', { path, query: { unit, format: 'csv' } }), output);
    const { items: history, pages } = await api.list('CreditHistory_list', { path, query: { unit } });
    noteDelay(pages.at(-1)!);
    if (json) return printJson({ history });
    if (history.length === 0) return note('No credits.');
    printTable<Fields>(history, HISTORY_COLUMNS);
    if (history.some(({ type }) => type === 'use'))
      note("A whole day's use is one line, so the balance in that day's earlier lines leaves it out.");
  });
}

export function addCreditsCommand(program: Command): void {
  const credits = program
    .command('credits')
    .description("manage customers' prepaid credits")
    .addHelpText('after', EXAMPLES);
  addAdd(credits);
  remoteAction(
    credits.command('list <customer>').description('show balances and grants'),
    async (api, { json }, customer) => {
      const answer = await api.json('Credits_list', { path: await creditsPath(api, customer) });
      noteDelay(answer);
      if (json) return printJson(answer);
      if (answer.balances.length === 0) return note('No credits.');
      printTable<Fields>(answer.balances, BALANCE_COLUMNS);
      if (answer.grants.length === 0) return;
      print('');
      printTable<Fields>(answer.grants, GRANT_COLUMNS);
    },
  );
  remoteAction(
    credits.command('revoke <customer> <grant>').description('take away what is left of a grant'),
    async (api, options, customer, grantId) => {
      const grant = await api.json('Credits_revoke', { path: [...(await creditsPath(api, customer)), grantId] });
      const revoked = `"${grantId}" is revoked, with the ${spellAmount(grant.revoked, grant.unit)} that it had left.`;
      showGrant(grant, options, grant.revokedAt ? revoked : `"${grantId}" had expired already.`);
    },
  );
  addHistory(credits);
}
