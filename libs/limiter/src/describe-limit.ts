import { formatResetTime, overrideOf, shownNumbers } from '#libs/policy';
import type { Standing } from './command.js';

/** A row of `…/limits` and of `/.well-known/rate-limits`. Fields that do not apply to the rule are null, or absent from `banned` on. */
export function describeLimit({ counter, remaining, resetAt, isBanned, overage, payment }: Standing) {
  const { rule, subject, rateLimitId, endpoint, values } = counter;
  const { limit, burst } = shownNumbers(rule);
  return {
    rule: rule.name,
    rateLimitId,
    scope: subject.kind === 'address' ? 'key' : subject.kind,
    algorithm: rule.algorithm,
    limit,
    period: rule.source.period ?? null,
    burst,
    periodTimeSpan: rule.source.periodTimeSpan ?? null,
    /** The routes that spend this counter. Null for all of them, or for all that have no counter of their own. */
    endpoints: endpoint ? [endpoint.route] : (rule.source.endpoints ?? null),
    mode: rule.source.mode ?? 'enforce',
    remaining: remaining / rule.scale,
    resetTime: formatResetTime(resetAt),
    ...(isBanned && { banned: true }),
    ...(overage ? { overage: overage / rule.scale } : {}),
    ...(payment && { credits: payment.balance / rule.scale }),
    ...(rule.override && { override: overrideOf(rule) }),
    ...(rule.operations && { operations: rule.source.operations }),
    ...(rule.unit && { unit: rule.unit }),
    ...(rule.per && {
      per: rule.source.per,
      values: Object.fromEntries(rule.per.map((source, at) => [source, values?.[at] ?? null])),
    }),
    ...(rule.anchor !== undefined && { billingAnchor: new Date(rule.anchor).toISOString() }),
    ...(rule.anchorZone && { billingTimeZone: rule.anchorZone }),
    ...(subject.kind === 'upstream' && { upstreamId: subject.id, pathPrefix: subject.pathPrefix }),
  };
}

export type LimitDescription = ReturnType<typeof describeLimit>;
