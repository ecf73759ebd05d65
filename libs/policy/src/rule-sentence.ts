import { DateTime } from 'luxon';
import { isException, withoutMark } from './route-pattern.js';
import { algorithmOf, alignOf, meterOf, paysAllFromCredits, type Rule } from './rule.js';

const countFormat = new Intl.NumberFormat('en-US', { maximumFractionDigits: 6 });
export const formatCount = (count: number) => countFormat.format(count);
export const countOf = (count: number, noun: string) => `${formatCount(count)} ${noun}${count === 1 ? '' : 's'}`;
const UNIT_NAMES: Record<string, string> = { ms: 'millisecond', s: 'second', m: 'minute', h: 'hour', d: 'day' };
const MOST_ENDPOINTS_NAMED = 3;
const listFormat = new Intl.ListFormat('en-GB');
export const listOf = (items: string[]) => listFormat.format(items);

/** "31 January 2030 at 00:00 UTC". */
export const spellTime = (epochMs: number) =>
  DateTime.fromMillis(epochMs, { zone: 'utc', locale: 'en-GB' }).toFormat("d MMMM yyyy 'at' HH:mm 'UTC'");

/** `15m` is "15 minutes", 30 is "30 seconds", and `hour` stays. */
export function spellDuration(duration: string | number): string {
  if (typeof duration === 'number') return countOf(duration, 'second');
  const [, amount, unit = ''] = /^(\d+)([a-z]+)$/.exec(duration) ?? [];
  const name = UNIT_NAMES[unit];
  return name ? countOf(Number(amount), name) : duration;
}

const spellPeriod = (period: string) => spellDuration(period).replace(/^1 /, '');

/** "5 calls", "12.5 USD" or "500 tokens". */
export function spellAmount(amount: number, unit: string | undefined): string {
  return meterOf({ unit }) ? `${formatCount(amount)} ${unit}` : countOf(amount, 'call');
}

/** "1,000 per hour", "500 tokens per day", or "5 at a time" for a rule without a period. */
export function spellRate({ limit, period, unit }: { limit?: number; period?: string | null; unit?: string | null }) {
  if (!limit) return `${meterOf({ unit: unit ?? undefined }) ?? 'calls'} from credits`;
  const amount = [formatCount(limit), meterOf({ unit: unit ?? undefined })].filter(Boolean).join(' ');
  return `${amount} ${period ? `per ${spellPeriod(period)}` : 'at a time'}`;
}

function describeAlgorithm(rule: Rule): string {
  if (paysAllFromCredits(rule)) return `Each call is paid from credits${meterOf(rule) ? `, in ${rule.unit}` : ''}.`;
  const { limit = 0 } = rule;
  const calls = spellAmount(limit, rule.unit);
  const period = spellPeriod(rule.period ?? '');
  const burst = formatCount(rule.burst ?? limit);
  switch (algorithmOf(rule)) {
    case 'fixed-window':
      if (alignOf(rule) === 'clock')
        return `Allows ${calls} per ${period}, reset by the clock (${rule.timeZone ?? 'UTC'}).`;
      return `Allows ${calls} per ${period}, counted from the ${rule.align === 'anchor' ? 'billing date' : 'first call'}.`;
    case 'sliding-window':
      return `Allows ${calls} in any ${period}.`;
    case 'token-bucket':
      return `Allows ${calls} per ${period} on average, and up to ${burst} at once.`;
    case 'leaky-bucket': {
      const queue = rule.burst === 0 ? 'None' : rule.burst === undefined ? 'Others' : `Up to ${burst}`;
      return `Lets ${calls} per ${period} through, evenly spaced. ${queue} may wait in line.`;
    }
    case 'concurrency':
      return `Allows ${calls} in flight at a time.`;
  }
}

function describeCoverage({ endpoints, perEndpoint }: Rule): string | undefined {
  if (!endpoints) return perEndpoint ? 'Each endpoint counts separately.' : undefined;
  const named = (routes: string[]) =>
    routes.length > MOST_ENDPOINTS_NAMED ? `${routes.length} endpoints` : listOf(routes);
  const [covered, excepted] = [
    endpoints.filter((route) => !isException(route)),
    endpoints.filter(isException).map(withoutMark),
  ];
  const counting = covered.length === 1 ? '' : perEndpoint ? ', each counted separately' : ', counted together';
  return `Covers ${named(covered)}${counting}${excepted.length > 0 ? `, but not ${named(excepted)}` : ''}.`;
}

/** "gpt-4o* and o3, but not gpt-4o-mini". */
export function spellOperations(patterns: string[]): string {
  const [covered, excepted] = [
    patterns.filter((one) => !isException(one)),
    patterns.filter(isException).map(withoutMark),
  ];
  const all = covered.length === 0 || covered.includes('*') ? 'every operation' : listOf(covered);
  return excepted.length > 0 ? `${all}, but not ${listOf(excepted)}` : all;
}

const SOURCE_NOUNS: Record<string, string> = {
  header: 'header',
  query: 'query parameter',
  param: 'path parameter',
  claim: 'claim',
  body: 'field of the body',
};

/** "address", or "value of the x-user-id header". */
export function spellSources(per: string[]): string {
  const spelled = per.map((source) => {
    const [, kind = '', name] = /^(\w+):(.+)$/.exec(source) ?? [];
    return name ? `value of the ${name} ${SOURCE_NOUNS[kind]}` : source.replace('address', 'client address');
  });
  return listOf(spelled);
}

export function ruleSentence(rule: Rule): string {
  const { periodTimeSpan, refundOn, mode } = rule;
  return [
    describeAlgorithm(rule),
    describeCoverage(rule),
    rule.operations && `Applies to ${spellOperations(rule.operations)}.`,
    rule.per && `Each ${spellSources(rule.per)} counts separately.`,
    periodTimeSpan !== undefined && `Using it all up starts a ban of ${spellDuration(periodTimeSpan)}.`,
    refundOn?.length && `Calls that end in ${refundOn.join(' or ')} are refunded.`,
    mode === 'soft' && 'Going past it is allowed, and counted as overage.',
    mode === 'prepaid' && !paysAllFromCredits(rule) && 'Credits pay for what goes past it.',
    mode === 'shadow' && 'It only reports, and refuses nothing.',
  ]
    .filter(Boolean)
    .join(' ');
}
