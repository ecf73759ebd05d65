import { STATUS_CODES } from 'node:http';
import { clockWindowEnd } from '#libs/limiter';
import { type EffectiveSettings, formatResetTime, SECOND } from '#libs/policy';
import type { Limit } from './limit-list.js';
import { hasKnownWindows } from './limits-section.js';
import type { Section } from './statement.js';

/** When a call would pass again if the limit were used up now. */
function reopensAt(limit: Limit, now: number): number {
  const { algorithm, period, banMs, align } = limit.rule;
  if (align === 'first-call' && banMs > 0) return now + banMs;
  const waitMs = algorithm.endsWith('window') ? period!.ms : (period?.ms ?? SECOND) / (period ? limit.rule.limit : 1);
  return Math.max(hasKnownWindows(limit) ? clockWindowEnd(limit.rule, now) : now + waitMs, now + banMs);
}

/** Undefined when none of the rules can refuse. */
export function refusalSection(limits: Limit[], { rejectStatus }: EffectiveSettings, now: Date): Section | undefined {
  const limit = limits.find(({ rule }) => !rule.soft && !rule.prepaid);
  if (!limit) return undefined;
  const { rule } = limit;
  const resetAt = reopensAt(limit, now.getTime());
  const waitSeconds = Math.max(1, Math.ceil((resetAt - now.getTime()) / SECOND));
  const body = {
    error: 'Rate limit exceeded',
    limit: rule.limit / rule.scale,
    period: rule.source.period ?? null,
    remaining: 0,
    resetTime: formatResetTime(resetAt),
    retryAfter: waitSeconds,
    rule: rule.name,
    unit: rule.unit,
  };
  return {
    heading: 'When a call is refused',
    paragraphs: [
      'To see what you have left, call GET /.well-known/rate-limits with your key. That is free.',
      'A refused call does not run and costs nothing. Wait for the seconds in Retry-After, then send it again. The answer names the limit as its rule. If a limit were used up now, it would be:',
    ],
    sample: [
      `HTTP/1.1 ${rejectStatus} ${STATUS_CODES[rejectStatus]}`,
      `Retry-After: ${waitSeconds}`,
      JSON.stringify(body),
    ],
  };
}
