import { type Decision, NEVER, type Standing } from '#libs/limiter';
import type { CompiledRule } from '#libs/policy';
import { tightest, type Ruling } from '../../admission/ruling.js';

export const LIMIT_HEADER_NAMES = [
  'Retry-After',
  'X-RateLimit-Limit',
  'X-RateLimit-Remaining',
  'X-RateLimit-Reset',
  'X-RateLimit-Unit',
  'X-RateLimit-Mode',
  'x-rate-limit-remaining',
  'x-rate-limit-retry-after-seconds',
  'RateLimit',
  'RateLimit-Policy',
];

const seconds = (ms: number) => Math.ceil(ms / 1000);

/** Whole seconds, rounded up. Null when the request passed, or never can. */
export function retryAfterOf({ waitMs }: Standing): number | null {
  return waitMs > 0 && waitMs !== NEVER ? seconds(waitMs) : null;
}

/** Credits do not come back by themselves, and a request that can never pass would be refused at any time. */
export const hasReset = ({ counter: { rule }, waitMs }: Standing) => waitMs !== NEVER && rule.capacity > 0;

/** On a refusal: when this very request would pass. */
export function resetAtOf(standing: Standing, { at }: Decision): number {
  return retryAfterOf(standing) === null ? standing.resetAt : at + standing.waitMs;
}

/** The draft's `qu` takes only the units that it registers. It has only whole numbers, so money stays in millionths. */
function ietfPolicy({ name, limit, period, unit, scale, prepaid }: CompiledRule): string {
  if (!period && !prepaid) return `"${name}";q=${limit};qu="concurrent-requests"`;
  const hasWindow = period && !period.calendarUnit && period.ms % 1000 === 0;
  return `"${name}";q=${limit}${unit ? `;weir-unit="${unit}${scale > 1 ? '-millionths' : ''}"` : ''}${hasWindow ? `;w=${period.ms / 1000}` : ''}`;
}

/** draft-ietf-httpapi-ratelimit-headers-10. Rule names hold nothing that a structured string must escape. */
function addIetfHeaders(headers: string[], decision: Decision, tight: Standing): void {
  const policies = new Map([[tight.counter.rule.name, tight.counter.rule]]);
  for (const { counter } of decision.standings) {
    if (!counter.rule.shadow && !policies.has(counter.rule.name)) policies.set(counter.rule.name, counter.rule);
  }
  const untilReset = !hasReset(tight) ? '' : `;t=${seconds(resetAtOf(tight, decision) - decision.at)}`;
  headers.push('RateLimit-Policy', [...policies.values()].map(ietfPolicy).join(', '));
  headers.push('RateLimit', `"${tight.counter.rule.name}";r=${tight.remaining}${untilReset}`);
}

/** Adds the header families that the tenant has chosen. False if no enforced rule covers the request. */
export function addLimitHeaders(headers: string[], { decision, tenant }: Ruling): boolean {
  const tight = decision && tightest(decision);
  if (!tight) return false;
  const families = tenant.settings.headers;
  const { limit, scale, unit, soft, prepaid } = tight.counter.rule;
  const remaining = String(tight.remaining / scale);
  const retryAfter = retryAfterOf(tight);

  if (retryAfter !== null) headers.push('Retry-After', String(retryAfter));
  if (families.includes('x-ratelimit')) {
    if (limit > 0) headers.push('X-RateLimit-Limit', String(limit / scale));
    headers.push('X-RateLimit-Remaining', remaining);
    if (hasReset(tight)) headers.push('X-RateLimit-Reset', String(seconds(resetAtOf(tight, decision))));
  }
  if (families.includes('x-rate-limit')) {
    headers.push('x-rate-limit-remaining', remaining);
    if (retryAfter !== null) headers.push('x-rate-limit-retry-after-seconds', String(retryAfter));
  }
  if (families.includes('ietf')) addIetfHeaders(headers, decision, tight);
  if (families.length === 0) return false;
  if (unit) headers.push('X-RateLimit-Unit', unit);
  if (soft || prepaid) headers.push('X-RateLimit-Mode', soft ? 'soft' : 'prepaid');
  return true;
}
