import { STATUS_CODES } from 'node:http';
import { type CompiledRule, type EffectiveSettings, formatResetTime, SECOND } from '#libs/policy';
import type { Section } from './statement.js';

const SAMPLE_WAIT_SECONDS = 1;

/** Undefined when none of the rules can refuse. */
export function refusalSection(
  rules: CompiledRule[],
  { rejectStatus }: EffectiveSettings,
  now: Date,
): Section | undefined {
  const rule = rules.find(({ soft }) => !soft);
  if (!rule) return undefined;
  const body = {
    error: 'Rate limit exceeded',
    limit: rule.limit,
    period: rule.source.period ?? null,
    remaining: 0,
    resetTime: formatResetTime(now.getTime() + SAMPLE_WAIT_SECONDS * SECOND),
    retryAfter: SAMPLE_WAIT_SECONDS,
    rule: rule.name,
    unit: rule.unit,
  };
  return {
    heading: 'When a call is refused',
    paragraphs: [
      'A refused call does not run and costs nothing. Wait for the seconds in Retry-After, then send it again. The answer names the limit as its rule.',
      'To see what you have left, call GET /.well-known/rate-limits with your key. That is free.',
    ],
    sample: [
      `HTTP/1.1 ${rejectStatus} ${STATUS_CODES[rejectStatus]}`,
      `Retry-After: ${SAMPLE_WAIT_SECONDS}`,
      JSON.stringify(body),
    ],
  };
}
