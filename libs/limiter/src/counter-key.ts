import { hash } from 'node:crypto';
import {
  type Algorithm,
  type CompiledRule,
  type Counter,
  parsePeriod,
  type Subject,
  type WalletName,
} from '#libs/policy';
import { KEY_PREFIX } from '#libs/redis';

// These names are stored data: a change to them loses every live counter.
const KINDS = { key: 'k', customer: 'c', address: 'a', upstream: 'u' } as const;
const ALGORITHM_CODES: Record<Algorithm | 'credits', string> = {
  'fixed-window': 'fw',
  'sliding-window': 'sw',
  'token-bucket': 'tb',
  'leaky-bucket': 'lb',
  concurrency: 'cc',
  credits: 'cr',
};

/** Ids hold neither braces nor slashes, so no tenant's prefix starts another's. */
export function tenantPrefix(tenantId: string): string {
  return `${KEY_PREFIX}{${tenantId}/`;
}

export const tenantOfCounter = (key: string) => key.slice(KEY_PREFIX.length + 1, key.indexOf('/'));

/** Ends with the hash tag: the customer's if there is one, so that one script can decide for a key and its customer. */
export function groupPrefix({ tenantId, kind, id, customerId }: Subject): string {
  return customerId ? `${tenantPrefix(tenantId)}c/${customerId}}` : `${tenantPrefix(tenantId)}${KINDS[kind]}/${id}}`;
}

export function subjectPrefix(subject: Subject): string {
  return (
    groupPrefix(subject) + (subject.customerId ? subject.id : '') + (subject.generation ? `~${subject.generation}` : '')
  );
}

/** Name, algorithm, period and meter, but neither plan nor limit. `hour` and `60m` are one period. */
export function ruleSuffix({ name, algorithm, period, unit }: CompiledRule): string {
  const span = period?.calendarUnit ?? period?.ms ?? 0;
  return `/${encodeURIComponent(name)}:${ALGORITHM_CODES[algorithm]}:${span}${unit ? `=${unit}` : ''}`;
}

/** 22 characters, as lua/places.lua expects. */
export function hashValues({ subject, rule, endpoint, values }: Counter): string {
  const named = rule.per!.map((source, at) => [source, values?.[at] ?? null]);
  return hash('sha256', JSON.stringify([subject.tenantId, endpoint?.canonical, named]), 'base64url').slice(0, 22);
}

/** Such as `weir:1:{acme/c/shop}/default:fw:60000`, or `weir:1:{acme/c/shop}<key id>/default:fw:60000:GET /orders/{}`. */
export function counterKey(counter: Counter, suffix = ruleSuffix(counter.rule)): string {
  const { subject, rule, endpoint } = counter;
  const key = subjectPrefix(subject) + suffix;
  if (rule.per) return `${key}#${counter.valuesHash ?? hashValues(counter)}`;
  return endpoint ? `${key}:${endpoint.canonical}` : key;
}

/** It has the form of a counter's name, so that it is copied and restored as one. No reset changes it. */
export const walletKey = ({ tenantId, customerId: id, since, unit }: WalletName) =>
  `${groupPrefix({ tenantId, kind: 'customer', id })}$${since.toString(36)}/${unit}:${ALGORITHM_CODES.credits}:0`;

/** Lists the values that a rule with `per` has in use. Without colons it is not taken for a counter. */
export const rosterKey = (subject: Subject, suffix: string) => subjectPrefix(subject) + suffix.replaceAll(':', ';');

/** Lists what open calls have reserved of a counter. */
export const reservationsKey = ({ subject }: Counter, name: string) =>
  `${groupPrefix(subject)}^${hash('sha256', name, 'base64url').slice(0, 22)}`;

export const receiptKey = ({ subject }: Counter, receipt: string) => `${groupPrefix(subject)}!${receipt}`;

const ALGORITHMS_BY_CODE = new Map(Object.entries(ALGORITHM_CODES).map(([name, code]) => [code, name]));
const COUNTER_KEY = /^[^{]+\{([^/}]+)\/([kcau])\/[^}]+\}[^/]*\/[^:]+:(\w\w):(\w+)/;

/** What a counter's name tells. Undefined for any other key. */
export function parseCounterKey(key: string) {
  const [, tenantId, kind, code = '', period = ''] = COUNTER_KEY.exec(key) ?? [];
  const algorithm = ALGORITHMS_BY_CODE.get(code);
  if (!tenantId || !algorithm) return undefined;
  const periodMs = /^\d/.test(period) ? Number(period) : parsePeriod(period).ms;
  return { tenantId, isOfAddress: kind === KINDS.address, algorithm, periodMs };
}
