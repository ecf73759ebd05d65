import { withoutPort } from '#libs/address';
import { isMoney, toCounted, type Units } from '#libs/policy';
import type { Fields, Role } from './log-fields.js';
import type { LogTimes } from './log-time.js';

const MAX_CALLER_LENGTH = 512;
const REQUEST_LINE = /^([A-Za-z]+) (\S+)(?: HTTP\/[\d.]+)?$/;

/** What only Weir's own log tells. */
export interface OwnFacts {
  tenantId: string;
  /** A key's id, or an issuer and a subject. Undefined for a call without a valid key. */
  keyId?: string;
  rateLimitId?: string;
  customerRateLimitId?: string;
  exempt?: true;
  /** It had no valid key, and its endpoint needed one. */
  isStranger?: true;
}

export interface LoggedCall {
  at: number;
  /** Within a millisecond, a call that the log shows as refused came after those that passed. */
  wasRefused?: true;
  caller: string;
  method: string;
  target?: string;
  operation?: string;
  address?: string;
  customerId?: string;
  status?: number;
  durationMs?: number;
  cost?: number;
  units?: Units;
  /** By source, for rules with `per`. */
  values?: Record<string, string>;
  own?: OwnFacts;
}

const textOf = (value: unknown) =>
  typeof value === 'string' || typeof value === 'number' ? String(value).slice(0, MAX_CALLER_LENGTH) : undefined;

function amountOf(value: unknown, factor = 1): number | undefined {
  const amount = typeof value === 'string' || typeof value === 'number' ? Number(value) * factor : NaN;
  return amount >= 0 && amount <= 1e12 ? amount : undefined;
}

function unitsOf(fields: Fields, sources: string[]): Units | undefined {
  const given: [string, unknown][] = Object.entries(fields.units ?? {});
  for (const source of sources)
    if (source.startsWith('unit:')) given.push([source.slice('unit:'.length), fields[source as Role]]);
  const known = given.filter(([, amount]) => amountOf(amount) !== undefined);
  const counted = (amount: number, unit: string) => (isMoney(unit) ? toCounted(amount, unit) : Math.round(amount));
  return known.length > 0
    ? Object.fromEntries(known.map(([unit, amount]) => [unit, counted(amountOf(amount)!, unit)]))
    : undefined;
}

function ownFacts(fields: Fields): OwnFacts | undefined {
  if (!fields.outcome || !fields.tenantId) return undefined;
  const keyId = fields.issuerId ? `${textOf(fields.issuerId)}/${textOf(fields.user)}` : textOf(fields.key);
  return {
    tenantId: textOf(fields.tenantId)!,
    keyId: fields.reason ? undefined : keyId,
    rateLimitId: textOf(fields.rateLimitId),
    customerRateLimitId: textOf(fields.customerRateLimitId),
    exempt: fields.exempt === true || undefined,
    isStranger: fields.reason ? true : undefined,
  };
}

function valuesOf(fields: Fields, sources: string[]): LoggedCall['values'] {
  let values: LoggedCall['values'];
  for (const source of sources) {
    const value = textOf((fields.values as Record<string, unknown> | undefined)?.[source] ?? fields[source as Role]);
    if (value) (values ??= {})[source] = value;
  }
  return values;
}

/** Weir answered it before any limit was asked, with a 403 or a 404, say. */
export const metNoLimit = ({ outcome, tenantId, reason }: Fields) =>
  Boolean(outcome && tenantId && !reason && outcome !== 'admitted' && outcome !== 'limited');

/** A line's call, or else why it is none. */
export function toCall(
  fields: Fields,
  times: LogTimes,
  by: string | undefined,
  sources: string[],
): LoggedCall | string {
  const at = times.read(fields.time);
  if (Number.isNaN(at))
    return fields.time === undefined
      ? 'it has no time'
      : 'its time is not ISO 8601, a Unix time or that of the combined format';
  const [own, peer] = [ownFacts(fields), textOf(fields.address)];
  const address = peer && withoutPort(peer);
  const usual = own ? (own.keyId ?? address ?? '-') : (fields.key ?? fields.user ?? fields.customer ?? address);
  const caller = textOf(by ? (fields.by === fields.address ? address : fields.by) : usual);
  if (!caller) return by ? `it has no ${by}` : 'it names no key, user or address: name its field with --by';
  const line = typeof fields.request === 'string' ? REQUEST_LINE.exec(fields.request) : undefined;
  const written = typeof fields.path === 'string' ? fields.path : (line?.[2] ?? fields.request);
  const [, method, target] =
    typeof written === 'string' ? (/^(?:([A-Z]+) )?(?:https?:\/\/[^/]*)?(.*)$/s.exec(written) ?? []) : [];
  if (target && !target.startsWith('/')) return 'its request has no path';
  const status = amountOf(fields.status);
  const wasRefused = own ? fields.outcome === 'limited' : status === 429;
  const cost = amountOf(fields.cost);
  return {
    at,
    wasRefused: wasRefused || undefined,
    caller,
    method: (textOf(fields.method) ?? line?.[1] ?? method ?? 'GET').toUpperCase(),
    target: target === '' ? '/' : target,
    operation: textOf(fields.operation),
    address,
    customerId: textOf(fields.customer),
    status: wasRefused ? undefined : status,
    durationMs: amountOf(fields.durationMs) ?? amountOf(fields.durationSeconds, 1000),
    cost: cost === undefined ? undefined : Math.round(cost),
    units: unitsOf(fields, sources),
    values: valuesOf(fields, sources),
    own,
  };
}
