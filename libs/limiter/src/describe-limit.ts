import { formatResetTime } from '#libs/policy';
import type { Standing } from './ticket.js';

/** A row of `…/limits` and of `/.well-known/rate-limits`. Fields that do not apply to the rule are null. */
export function describeLimit({ counter: { rule, subject, rateLimitId, endpoint }, remaining, resetAt }: Standing) {
  return {
    rule: rule.name,
    rateLimitId,
    scope: subject.kind === 'customer' ? ('customer' as const) : ('key' as const),
    algorithm: rule.algorithm,
    limit: rule.limit,
    period: rule.source.period ?? null,
    burst: rule.burst ?? null,
    periodTimeSpan: rule.source.periodTimeSpan ?? null,
    /** The routes that spend this counter. Null for all of them, or for all that have no counter of their own. */
    endpoints: endpoint ? [endpoint.route] : (rule.source.endpoints ?? null),
    mode: rule.shadow ? ('shadow' as const) : ('enforce' as const),
    remaining,
    resetTime: formatResetTime(resetAt),
  };
}

export type LimitDescription = ReturnType<typeof describeLimit>;
