import type { Admission } from '../../../admission/admission.js';
import type { Inquiry } from '../../../admission/inquiry.js';
import { isOutOfCredits, type Refusal, type Ruling } from '../../../admission/ruling.js';
import type { Tenant } from '../../../directory/tenant.js';
import { addCorsHeaders, preflightHeaders } from '../../replies/cors.js';
import { inProtocol } from '../../replies/in-protocol.js';
import { addLimitHeaders } from '../../replies/limit-headers.js';
import { FAULTS, limitFigures, refusalOf } from '../../replies/refusal.js';
import { Failure } from './json-request.js';

const NO_LIMIT = { limit: null, period: null, remaining: null, resetTime: null, retryAfter: null, rule: null };
/** Only the gateway's own names get here. */
const LOWER_CASE = new Map<string, string>();

function byName(headers: string[], { requestId }: Inquiry): Record<string, string> {
  const named: Record<string, string> = { 'x-request-id': requestId };
  for (let at = 0; at < headers.length; at += 2) {
    const [written, value] = [headers[at]!, headers[at + 1]!];
    let name = LOWER_CASE.get(written);
    if (!name) LOWER_CASE.set(written, (name = written.toLowerCase()));
    named[name] = named[name] ? `${named[name]}, ${value}` : value;
  }
  return named;
}

function headersFor(headers: string[], inquiry: Inquiry, { tenant: { settings } }: Ruling): Record<string, string> {
  if (settings.cors) addCorsHeaders(headers, settings.cors, inquiry.headers.origin);
  return byName(headers, inquiry);
}

export function callerOf({ caller }: Ruling) {
  if (!caller) return null;
  const { key, bearer, terms } = caller;
  return {
    consumerApiKeyId: bearer ? null : key.consumerApiKeyId,
    customerId: key.customerId ?? null,
    issuerId: bearer?.issuerId || null,
    subject: bearer?.subject || null,
    rateLimitId: terms?.bindings[0]?.plan.rateLimitId ?? null,
  };
}

/** Field by field and not by a spread, so that the answer to every admitted check has one shape. */
export function admittedAnswer(inquiry: Inquiry, admission: Admission, ticket?: string | null): object {
  const { decision } = admission;
  const figures: Record<string, unknown> = (decision && limitFigures(decision)) ?? NO_LIMIT;
  const { limit, period, remaining, resetTime, rule, unit, scope, message } = figures;
  const headers: string[] = [];
  addLimitHeaders(headers, admission);
  return {
    allowed: true,
    limit,
    period,
    remaining,
    resetTime,
    retryAfter: 0,
    rule,
    unit,
    scope,
    message,
    ticket,
    waitMs: decision?.holdMs ? Math.ceil(decision.holdMs) : undefined,
    caller: callerOf(admission),
    response: { headers: headersFor(headers, inquiry, admission) },
  };
}

export function refusedAnswer(inquiry: Inquiry, refusal: Refusal): object {
  const { outcome, decision, explanation } = refusal;
  const { status, headers, body, type = 'application/json' } = inProtocol(refusalOf(refusal), inquiry, refusal);
  headers.push('Content-Type', type, 'Cache-Control', 'no-store');
  const response = { status, headers: headersFor(headers, inquiry, refusal), body: JSON.parse(body) as unknown };
  const whoAndWhat = { caller: callerOf(refusal), response };
  if (outcome === 'unavailable' || outcome === 'crowded')
    return Object.assign(new Failure(503, explanation ?? FAULTS[outcome]), { allowed: false, ...whoAndWhat });
  return {
    allowed: false,
    ...((decision && limitFigures(decision)) ?? NO_LIMIT),
    reason: isOutOfCredits(refusal) ? 'out-of-credits' : outcome,
    ...(outcome !== 'limited' && { message: explanation ?? FAULTS[outcome] }),
    ...whoAndWhat,
  };
}

/** For a tenant with `cors`, whose preflights the gateway answers itself. */
export function preflightAnswer(inquiry: Inquiry, { settings, keySources }: Tenant): object {
  const headers = byName(preflightHeaders(settings.cors!, keySources.headerNames, inquiry.headers), inquiry);
  return { allowed: false, ...NO_LIMIT, reason: 'preflight', caller: null, response: { status: 204, headers } };
}
