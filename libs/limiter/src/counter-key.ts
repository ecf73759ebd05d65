import { type Algorithm, type CompiledRule, type Counter, parsePeriod, type Subject } from '#libs/policy';
import { KEY_PREFIX } from '#libs/redis';

// These names are stored data: a change to them loses every live counter.
const KINDS = { key: 'k', customer: 'c', address: 'a' } as const;
const ALGORITHM_CODES: Record<Algorithm, string> = {
  'fixed-window': 'fw',
  'sliding-window': 'sw',
  'token-bucket': 'tb',
  'leaky-bucket': 'lb',
  concurrency: 'cc',
};

/** Ids hold neither braces nor slashes, so no tenant's prefix starts another's. */
export function tenantPrefix(tenantId: string): string {
  return `${KEY_PREFIX}{${tenantId}/`;
}

/** Ends with the hash tag: the customer's if there is one, so that one script can decide for a key and its customer. */
export function groupPrefix({ tenantId, kind, id, customerId }: Subject): string {
  return customerId ? `${tenantPrefix(tenantId)}c/${customerId}}` : `${tenantPrefix(tenantId)}${KINDS[kind]}/${id}}`;
}

export function subjectPrefix(subject: Subject): string {
  return (
    groupPrefix(subject) + (subject.customerId ? subject.id : '') + (subject.generation ? `~${subject.generation}` : '')
  );
}

/** Name, algorithm and period, but neither plan nor limit. `hour` and `60m` are one period. */
export function ruleSuffix({ name, algorithm, period }: CompiledRule): string {
  return `/${encodeURIComponent(name)}:${ALGORITHM_CODES[algorithm]}:${period?.calendarUnit ?? period?.ms ?? 0}`;
}

/** Such as `weir:1:{acme/c/shop}/default:fw:60000`, or `weir:1:{acme/c/shop}<key id>/default:fw:60000:GET /orders/{}`. */
export function counterKey({ subject, rule, endpoint }: Counter, suffix = ruleSuffix(rule)): string {
  const key = subjectPrefix(subject) + suffix;
  return endpoint ? `${key}:${endpoint.canonical}` : key;
}

const ALGORITHMS_BY_CODE = new Map(Object.entries(ALGORITHM_CODES).map(([name, code]) => [code, name as Algorithm]));
const COUNTER_KEY = /^[^{]+\{([^/}]+)\/([kca])\/[^}]+\}[^/]*\/[^:]+:(\w\w):(\w+)/;

/** What a counter's name tells. Undefined for any other key. */
export function parseCounterKey(key: string) {
  const [, tenantId, kind, code = '', period = ''] = COUNTER_KEY.exec(key) ?? [];
  const algorithm = ALGORITHMS_BY_CODE.get(code);
  if (!tenantId || !algorithm) return undefined;
  const periodMs = /^\d/.test(period) ? Number(period) : parsePeriod(period).ms;
  return { tenantId, isOfAddress: kind === KINDS.address, algorithm, periodMs };
}
