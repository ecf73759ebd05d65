import type { Command } from 'commander';
import { capacityOf, DAY, mayBeSecret, parsePeriod } from '#libs/policy';
import { type AdminApi, type Query, remoteAction } from '../remote/admin-api.js';
import { describeKey, findKeys, type FoundKey, isUuid, onlyKey } from '../resources/find-key.js';
import { CommandError, ExitCode } from '../terminal/failure.js';
import { print, printJson } from '../terminal/output.js';
import { type Columns, type Fields, printTable } from '../terminal/table.js';
import { limitColumnsFor } from './resources.js';
import { CALL_COLUMNS } from './usage.js';

/** Of a customer whose plans are on its keys, so many keys are looked at. */
const MAX_KEYS = 20;

type Customer = { customerId: string; name: string | null; enabled: boolean };
type Limit = Fields & {
  scope: string;
  mode: string;
  algorithm: string;
  period: string | null;
  remaining: number;
  limit: number;
  resetTime: string;
};

interface Party {
  key?: FoundKey;
  customer?: Customer;
  /** The one that was asked about, if one was. */
  call?: Fields;
}

const keyById = (api: AdminApi, id: string) => api.json<FoundKey>('GET', `/consumer-api-key/${id}`);

async function findParty(api: AdminApi, text: string): Promise<Party> {
  const keys = await findKeys(api, text);
  // A secret that is no key's must not go into a URL either.
  const mayBeSent = !(text.startsWith('api_key_') && mayBeSecret(text)) && (keys.length === 0 || !mayBeSecret(text));
  const search = async (path: string, plural: string) =>
    mayBeSent ? (await api.list(path, plural, { q: text }, 100)).items : [];
  const near = (await search('/customer', 'customers')) as Customer[];
  const exact = near.filter(
    ({ customerId, name }) => customerId === text || name?.toLowerCase() === text.toLowerCase(),
  );
  if (keys.length > 0 && exact.length !== 1) return { key: onlyKey(keys) };
  const customers = exact.length > 0 ? exact : isUuid(text) ? [] : near;
  if (customers.length === 1) return { customer: customers[0] };
  if (customers.length > 1) {
    throw new CommandError(
      'Several customers fit. Give the id of one:',
      ExitCode.failed,
      customers.slice(0, 20).map(({ customerId, name }) => `${customerId} ${name ?? ''}`),
    );
  }
  const call = (await search('/api-calls', 'apiCalls')).find(({ requestId }) => requestId === text);
  if (!call) {
    throw new CommandError(
      'No customer, key or kept call fits. A secret that was replaced or revoked is forgotten. A call with an unknown key or a 403 is not kept, nor is every call under load.',
    );
  }
  return { call, key: call.consumerApiKeyId ? await keyById(api, call.consumerApiKeyId as string) : undefined };
}

async function limitsOf(api: AdminApi, path: string, owner: string): Promise<Limit[]> {
  return (await api.json<{ limits: Limit[] }>('GET', `${path}/limits`)).limits.map((limit) => ({
    ...limit,
    scope: limit.scope === 'key' ? owner : limit.scope,
  }));
}

/** When the fullest limit began to count, near enough for a report. */
function startOf(fullest: Limit | undefined): string {
  const ms = fullest?.period ? parsePeriod(fullest.period).ms : DAY;
  const end = fullest?.algorithm === 'fixed-window' ? Date.parse(fullest.resetTime) : Date.now();
  return new Date(Math.min(end - ms, Date.now() - 60_000)).toISOString();
}

async function investigate(api: AdminApi, { key, customer: given, call }: Party) {
  const customerId = given?.customerId ?? key?.customerId;
  const customer = customerId
    ? await api.json<Customer>('GET', `/customer/${encodeURIComponent(customerId)}`)
    : undefined;
  const keys = key
    ? [key]
    : customerId
      ? ((await api.list('/consumer-api-key', 'apiKeys', { customerId }, MAX_KEYS)).items as unknown as FoundKey[])
      : [];
  const limits = key || !customerId ? [] : await limitsOf(api, `/customer/${encodeURIComponent(customerId)}`, '');
  for (const each of keys) {
    const own = await limitsOf(
      api,
      `/consumer-api-key/${each.consumerApiKeyId}`,
      `key ${each.name ?? each.secretPrefix}`,
    );
    limits.push(...own.filter(({ scope }) => key ?? scope !== 'customer'));
  }
  const [fullest] = limits
    .filter(({ mode }) => mode === 'enforce')
    .sort((a, b) => a.remaining / a.limit - b.remaining / b.limit);
  const findings = [
    ...(customer?.enabled === false ? [`The customer ${customerId} is disabled.`] : []),
    ...keys.filter(({ enabled }) => !enabled).map((each) => `The key ${describeKey(each)} is disabled.`),
    ...keys
      .filter(({ expiresAt }) => expiresAt && Date.parse(expiresAt) <= Date.now())
      .map((each) => `The key ${describeKey(each)} expired at ${each.expiresAt}.`),
    ...(fullest?.remaining === 0
      ? [
          `Rule "${fullest.rule as string}" of ${fullest.scope === 'customer' ? `customer ${customerId}` : fullest.scope} is used up until ${fullest.resetTime}.`,
        ]
      : []),
  ];
  if (keys.length === 0 && !customer) return { findings, call, limits, from: undefined, spending: [], refusals: [] };

  const own: Query = key ? { consumerApiKeyId: key.consumerApiKeyId } : { customerId: customerId! };
  const spenders = fullest?.scope === 'customer' ? { customerId: customerId! } : own;
  const query = { ...spenders, by: 'cost', groupBy: 'key,endpoint', from: startOf(fullest) };
  const { from, usage: spending } = await api.json<{ from: string; usage: Fields[] }>('GET', '/usage/top', { query });
  const { items: refusals } = await api.list('/api-calls', 'apiCalls', { ...own, outcome: 'refused' }, 5);
  return { findings: [...findings, ...tooDear(call ?? refusals[0], limits)], call, limits, from, spending, refusals };
}

/** A call can be refused while some quota is left. */
function tooDear(call: Fields | undefined, limits: Limit[]): string[] {
  const limit = call?.outcome === 'refused' && limits.find(({ rule, unit }) => rule === call.rule && !unit);
  if (!limit || limit.algorithm === 'concurrency') return [];
  const [cost, capacity] = [call.cost as number, capacityOf(limit)];
  const priced = `${call.method as string} ${call.path as string} costs ${cost}, and rule "${limit.rule as string}"`;
  if (cost > capacity) return [`${priced} allows ${capacity} at most, so it can never pass.`];
  return cost > limit.remaining && limit.remaining > 0 ? [`${priced} has only ${limit.remaining} left.`] : [];
}

function section(title: string, rows: Fields[], columns: Columns): void {
  if (rows.length === 0) return;
  print('');
  print(title);
  printTable(rows, columns);
}

export function addWhyCommand(program: Command): void {
  const command = program
    .command('why')
    .description('say why a caller is refused, and what spent its quota')
    .argument('<who>', "a customer's name or id, a key's name, prefix or secret, or a request id");
  remoteAction(command, async (api, { json }, text) => {
    const report = await investigate(api, await findParty(api, text));
    if (json) return printJson(report);
    for (const finding of report.findings) print(finding);
    if (report.findings.length === 0) print(report.from ? 'No limit is used up now.' : 'That call had no key.');
    section('The call', report.call ? [report.call] : [], CALL_COLUMNS);
    section('Limits', report.limits, limitColumnsFor(report.limits));
    section(`Spent since ${report.from}`, report.spending, {
      KEY: 'keyName',
      ID: 'consumerApiKeyId',
      ENDPOINT: 'endpoint',
      CALLS: 'admitted',
      COST: 'cost',
    });
    section('Latest refusals', report.refusals, CALL_COLUMNS);
  });
}
