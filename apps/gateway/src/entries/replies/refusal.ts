import { type Decision, NEVER, type Standing } from '#libs/limiter';
import { costUnder, formatCount, formatResetTime, REQUEST_UNIT } from '#libs/policy';
import { isOutOfCredits, lacksCredits, type Refusal, statusOf, tightest } from '../../admission/ruling.js';
import type { Revocation } from '../../admission/revocations.js';
import { type Fault, FAULT_STATUSES, isKeyFault } from '../../platform/outcomes.js';
import { KeySources } from '../../directory/key-sources.js';
import { addLimitHeaders, hasReset, resetAtOf, retryAfterOf } from './limit-headers.js';
import { errorReply, type Reply } from '../../platform/reply.js';

export const FAULTS: Record<Fault, string> = {
  'missing-key': KeySources.STANDARD.advice,
  'unknown-key': 'This API key is not known. It may have been revoked.',
  'disabled-key': 'This API key is disabled.',
  'expired-key': 'This API key has expired.',
  forbidden: 'This API key may not make this call.',
  'ambiguous-path':
    'This path is not valid, or can be read in several ways. Send it without dot segments or encoded slashes.',
  'bad-request': 'This request cannot be read.',
  'slow-body': "The request's body stopped arriving.",
  'large-body': "The request's body is too large.",
  'no-upstream': 'No upstream serves this path.',
  crowded: 'The gateway has no room for this request. Try again shortly.',
  unavailable: 'The gateway cannot check this request now. Try again shortly.',
};
/** The SDKs of model providers sleep for as long as `Retry-After` says, even a day, unless they are told not to retry. */
export const LONGEST_RETRY_SECONDS = 60;
export const NO_RETRY = ['x-should-retry', 'false'];
const STOPPING = 'The gateway stopped while this request was queued. Try again.';

function explainCredits({ counter, remaining, payment }: Standing, cost: number): string {
  const { unit, scale, wallet } = counter.rule;
  const spell = (amount: number) => `${formatCount(amount / scale)} ${unit ?? (amount === 1 ? 'credit' : 'credits')}`;
  const needs = `This request needs ${spell(Math.max(1, costUnder(counter, cost)))}`;
  if (!wallet) return `${needs}, and this caller has no customer whose credits could pay.`;
  const debt = payment!.balance < 0 ? ` Earlier calls have overrun the credits by ${spell(-payment!.balance)}.` : '';
  return `${needs}, and what is left is ${spell(remaining)}.${debt}`;
}

function explain(standing: Standing, { cost }: Decision): string | undefined {
  if (lacksCredits(standing)) return explainCredits(standing, cost);
  const { counter, waitMs, hasNoPlace } = standing;
  const { rule, amount } = counter;
  if (hasNoPlace && waitMs > 0)
    return `Rule "${rule.name}" has as many values of ${rule.per!.join(' and ')} in use as it may, and this is a new one.`;
  if (waitMs !== NEVER) return undefined;
  const price = rule.unit ? `is estimated at ${amount! / rule.scale} ${rule.unit}` : `costs ${cost}`;
  return `This request can never pass: it ${price}, and rule "${rule.name}" allows ${rule.capacity / rule.scale} at most.`;
}

/** The tightest rule's figures, as a 429 and a check give them. Undefined if no enforced rule covers the request. */
export function limitFigures(decision: Decision) {
  const tight = tightest(decision);
  if (!tight) return undefined;
  const { rule, subject } = tight.counter;
  return {
    limit: rule.limit / rule.scale || null,
    period: rule.source.period ?? null,
    remaining: tight.remaining / rule.scale,
    resetTime: hasReset(tight) ? formatResetTime(resetAtOf(tight, decision)) : null,
    retryAfter: retryAfterOf(tight),
    rule: rule.name,
    unit: rule.unit ?? (rule.prepaid ? REQUEST_UNIT : undefined),
    scope: subject.kind === 'upstream' ? subject.kind : undefined,
    message: explain(tight, decision),
  };
}

export function refusalOf(refusal: Refusal): Reply {
  const { outcome, decision, tenant, keyFault } = refusal;
  const headers: string[] = [];
  addLimitHeaders(headers, refusal);
  if (outcome === 'limited') {
    const figures = limitFigures(decision!);
    if ((figures?.retryAfter ?? Infinity) > LONGEST_RETRY_SECONDS) headers.push(...NO_RETRY);
    const body = JSON.stringify({
      error: isOutOfCredits(refusal) ? 'Out of credits' : 'Rate limit exceeded',
      ...figures,
      reason: keyFault,
      message: figures?.message ?? refusal.explanation ?? (keyFault && FAULTS[keyFault]),
    });
    return { status: statusOf(refusal), headers, body };
  }
  // Some clients send Basic credentials only once they are asked for.
  if (isKeyFault(outcome) && tenant.keySources.has('basic')) headers.push('WWW-Authenticate', 'Basic realm="api"');
  return faultReply(outcome, headers, refusal.explanation);
}

export function faultReply(outcome: Fault, headers: string[] = [], message = FAULTS[outcome]): Reply {
  const status = FAULT_STATUSES[outcome];
  if (status === 401)
    headers.push('WWW-Authenticate', outcome === 'missing-key' ? 'Bearer' : 'Bearer error="invalid_token"');
  if (status === 503) headers.push('Retry-After', '1');
  return errorReply(status, message, headers);
}

/** For a request that had been admitted. */
export const turnedAway = (reason: Revocation | 'stopping') =>
  reason === 'stopping' ? faultReply('unavailable', [], STOPPING) : faultReply(reason);
