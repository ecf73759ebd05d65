import type { Command } from 'commander';
import {
  CALL_REASONS,
  capacityOf,
  countingSince,
  fullestLimit,
  type InactiveReason,
  isMoney,
  type LimitRow,
  listOf,
  spellAmount,
  spellOperations,
  spellOverride,
} from '#libs/policy';
import { type AdminApi, remoteAction } from '../remote/admin-api.js';
import { describeKey, type FormerSecret, type FoundKey } from '../resources/find-key.js';
import { findParty, type Party } from '../resources/find-party.js';
import { print, printJson } from '../terminal/output.js';
import { type Columns, type Fields, printTable } from '../terminal/table.js';
import { limitColumnsFor } from './resources.js';
import { CALL_COLUMNS, unitColumnsFor } from './usage.js';

/** Of a customer whose plans are on its keys, so many keys are looked at. */
const MAX_KEYS = 20;

type Limit = Fields & LimitRow & { rule: string; scope: string; unit?: string; upstreamId?: string };

interface Terms {
  limits: Limit[];
  upstreamLimits?: Limit[];
  inactiveBecause?: InactiveReason;
}

/** With each key's own limits under its name. */
async function termsOf(api: AdminApi, { key, customerId, call }: Party) {
  const ofKey = async (each: FoundKey) => {
    const terms = (await api.json('Limits_ofKey', { path: [each.consumerApiKeyId] })) as Terms;
    const scope = `key ${each.name ?? each.secretPrefix}`;
    return { ...terms, limits: terms.limits.map((limit) => (limit.scope === 'key' ? { ...limit, scope } : limit)) };
  };
  if (key) return { ...(await ofKey(key)), keys: [key] };
  if (call?.issuerId) {
    const request = { path: [call.issuerId as string], query: { subject: call.subject } };
    return { ...((await api.json('Issuers_limits', request)) as Terms), keys: [] };
  }
  if (!customerId) return undefined;
  const terms = (await api.json('Limits_ofCustomer', { path: [customerId] })) as Terms;
  const { items: keys } = await api.list('Keys_list', { query: { customerId } }, MAX_KEYS);
  for (const each of keys) terms.limits.push(...(await ofKey(each)).limits.filter(({ scope }) => scope !== 'customer'));
  return { ...terms, keys };
}

function formerFinding({ keyName, consumerApiKeyId, reason, endedAt }: FormerSecret): string {
  const key = `${keyName ?? 'unnamed'} ${consumerApiKeyId}`;
  if (reason === 'deleted-key') return `This secret belonged to the key ${key}, which was revoked at ${endedAt}.`;
  const end = Date.parse(endedAt) > Date.now() ? 'works until' : 'stopped working at';
  return `This secret of the key ${key} has been replaced, and ${end} ${endedAt}.`;
}

function keyFinding(key: FoundKey): string[] {
  if (key.inactiveBecause === 'disabled-key') return [`The key ${describeKey(key)} is disabled.`];
  return key.inactiveBecause === 'expired-key' ? [`The key ${describeKey(key)} expired at ${key.expiresAt}.`] : [];
}

function restrictionFindings({ allowedEndpoints, allowedOperations, allowedAddresses }: FoundKey): string[] {
  return [
    ...(allowedEndpoints?.length ? [`The key may call only ${listOf(allowedEndpoints)}.`] : []),
    ...(allowedOperations?.length
      ? [`The key may use ${spellOperations(allowedOperations)}, and no other operation.`]
      : []),
    ...(allowedAddresses?.length ? [`The key works only from ${listOf(allowedAddresses)}.`] : []),
  ];
}

function limitFindings(limits: Limit[], fullest: Limit | undefined, customerId: string | undefined): string[] {
  const named = ({ rule, scope, upstreamId }: Limit) =>
    `Rule "${rule}" of ${scope === 'customer' ? `customer ${customerId}` : upstreamId ? `upstream ${upstreamId}` : scope}`;
  const overrides = limits
    .filter(({ override }) => override)
    .map((limit) => `${named(limit)} allows ${spellOverride(limit, String)}.`);
  const outOfCredits = (limit: Limit) =>
    `${named(limit)} is prepaid, and ${customerId ? `the customer has ${spellAmount(limit.credits!, limit.unit)} in credits` : 'a key without a customer has no credits'}.${limit.period ? ` Its allowance returns at ${limit.resetTime}.` : ''}`;
  const state = fullest?.banned ? 'was used up, so the caller is banned' : 'is used up';
  return [
    ...(fullest?.remaining === 0
      ? [fullest.mode === 'prepaid' ? outOfCredits(fullest) : `${named(fullest)} ${state} until ${fullest.resetTime}.`]
      : []),
    ...new Set(overrides),
  ];
}

/** A call can be refused while some quota is left. */
function tooDear(call: Fields | undefined, limits: Limit[]): string[] {
  const limit = call?.outcome === 'refused' && limits.find(({ rule }) => rule === call.rule);
  if (!limit || limit.algorithm === 'concurrency') return [];
  const [request, rule] = [`${call.method as string} ${call.path as string}`, `rule "${limit.rule}"`];
  if (limit.unit) {
    const left = `${rule} has only ${limit.remaining} ${limit.unit} left`;
    return limit.remaining > 0
      ? [`${request} needs its endpoint's whole ${isMoney(limit.unit) ? 'price or ' : ''}estimate free, and ${left}.`]
      : [];
  }
  const [cost, capacity] = [call.cost as number, capacityOf(limit)];
  const priced = `${request} costs ${cost}, and ${rule}`;
  if (cost > capacity && limit.mode !== 'prepaid')
    return [`${priced} allows ${capacity} at most, so it can never pass.`];
  return cost > limit.remaining && limit.remaining > 0 ? [`${priced} has only ${limit.remaining} left.`] : [];
}

async function investigate(api: AdminApi, party: Party) {
  const { key, call, formerSecret } = party;
  const customerId = party.customerId ?? key?.customerId ?? (call?.customerId as string | null) ?? undefined;
  const terms = await termsOf(api, party);
  const limits = [...(terms?.limits ?? []), ...(terms?.upstreamLimits ?? [])];
  const reason = call?.reason as string | null | undefined;
  const refusingRule = call?.outcome === 'refused' && !reason ? (call.rule as string | null) : null;
  // Another rule may be used up as well, and have nothing to do with the call that was asked about.
  const fullest = fullestLimit(refusingRule ? limits.filter(({ rule }) => rule === refusingRule) : limits);
  const findings = [
    ...(formerSecret ? [formerFinding(formerSecret)] : []),
    ...(reason ? [`That call got a ${call!.status as number}, because ${CALL_REASONS[reason] ?? reason}.`] : []),
    ...(refusingRule && fullest?.remaining !== 0
      ? [`That call got a ${call!.status as number} from rule "${refusingRule}".`]
      : []),
    ...(reason === 'forbidden' && key ? restrictionFindings(key) : []),
    ...(call?.consumerApiKeyId && !key
      ? [`Its key, ${(call.keyName ?? call.consumerApiKeyId) as string}, has been revoked.`]
      : []),
    ...(terms?.inactiveBecause === 'disabled-customer' ? [`The customer ${customerId} is disabled.`] : []),
    ...(terms?.keys.flatMap(keyFinding) ?? []),
    ...limitFindings(limits, fullest, customerId),
  ];
  if (!terms) return { findings, call, limits, from: undefined, spending: [], refusals: [] };

  const ofToken = call?.issuerId ? { issuerId: call.issuerId as string } : undefined;
  const own: Fields = key ? { consumerApiKeyId: key.consumerApiKeyId } : (ofToken ?? { customerId });
  const spenders =
    fullest?.scope === 'customer'
      ? { customerId }
      : fullest?.scope === 'upstream' && fullest.remaining === 0
        ? {}
        : own;
  const since = new Date(countingSince(fullest, Date.now())).toISOString();
  const query = { ...spenders, by: 'cost', unit: fullest?.unit, groupBy: 'key,endpoint', from: since };
  const { from, usage: spending } = await api.json('Usage_top', { query });
  const subject = (call?.subject as string | null) ?? undefined;
  const { items: refusals } = await api.list('Usage_listCalls', { query: { ...own, subject, outcome: 'refused' } }, 5);
  return { findings: [...findings, ...tooDear(call ?? refusals[0], limits)], call, limits, from, spending, refusals };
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
      ...unitColumnsFor(report.spending),
    });
    section('Latest refusals', report.refusals, CALL_COLUMNS);
  });
}
