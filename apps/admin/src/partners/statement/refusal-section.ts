import { STATUS_CODES } from 'node:http';
import { type CompiledRule, type EffectiveSettings, formatResetTime, SECOND } from '#libs/policy';
import type { Section } from './statement.js';

/** Undefined when none of the rules can refuse. */
export function refusalSection(
  rules: CompiledRule[],
  { rejectStatus }: EffectiveSettings,
  now: Date,
): Section | undefined {
  const rule = rules.find(({ soft }) => !soft);
  if (!rule) return undefined;
  const waitMs = rule.algorithm.endsWith('window') ? rule.period!.ms / 4 : (rule.period?.ms ?? 0) / rule.limit;
  const waitSeconds = Math.max(1, Math.ceil(waitMs / SECOND));
  const body = {
    error: 'Rate limit exceeded',
    limit: rule.limit,
    period: rule.source.period ?? null,
    remaining: 0,
    resetTime: formatResetTime(now.getTime() + waitSeconds * SECOND),
    retryAfter: waitSeconds,
    rule: rule.name,
    unit: rule.unit,
  };
  return {
    heading: 'When a call is refused',
    paragraphs: [
      'To see what you have left, call GET /.well-known/rate-limits with your key. That is free.',
      'A refused call does not run and costs nothing. Wait for the seconds in Retry-After, then send it again. The answer names the limit as its rule. For example:',
    ],
    sample: [
      `HTTP/1.1 ${rejectStatus} ${STATUS_CODES[rejectStatus]}`,
      `Retry-After: ${waitSeconds}`,
      JSON.stringify(body),
    ],
  };
}
