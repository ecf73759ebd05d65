import { z } from 'zod';

export const SECOND = 1000;
export const MINUTE = 60 * SECOND;
export const HOUR = 60 * MINUTE;
export const DAY = 24 * HOUR;
export const WEEK = 7 * DAY;

const MAX_DURATION = 366 * DAY;
const UNITS: Record<string, number> = { ms: 1, s: SECOND, m: MINUTE, h: HOUR, d: DAY };
const NAMED_PERIODS = new Map(
  Object.entries({
    second: SECOND,
    minute: MINUTE,
    hour: HOUR,
    day: DAY,
    week: WEEK,
    month: 30 * DAY,
    year: 365 * DAY,
  }),
);
const DURATION_EXAMPLES = 'a duration such as 500ms, 10s, 15m, 1h or 7d';

export const PERIOD_NAMES = [...NAMED_PERIODS.keys()];

export interface Period {
  /** Nominal for a month or a year, whose true length comes from the calendar. */
  ms: number;
  calendarUnit?: 'month' | 'year';
}

/** Milliseconds in `15m`, or in a number of seconds. NaN for anything else. */
export function durationMs(duration: string | number): number {
  if (typeof duration === 'number') return Math.round(duration * SECOND);
  const [, amount, unit = ''] = /^(\d{1,12})(ms|s|m|h|d)$/.exec(duration) ?? [];
  return Number(amount) * (UNITS[unit] ?? NaN);
}

/** In the largest unit, up to `largest`, that gives a whole number. */
export function formatDuration(ms: number, largest = DAY): string {
  const [suffix, unit] = Object.entries(UNITS).findLast(([, unit]) => unit <= largest && ms % unit === 0) ?? ['ms', 1];
  return `${ms / unit}${suffix}`;
}

export function parsePeriod(period: string): Period {
  const ms = NAMED_PERIODS.get(period) ?? durationMs(period);
  return period === 'month' || period === 'year' ? { ms, calendarUnit: period } : { ms };
}

const periodError = `must be ${PERIOD_NAMES.join(', ')}, or ${DURATION_EXAMPLES} (from 1ms to 366d)`;

export const periodSchema = z
  .string({ error: periodError })
  .refine((period) => parsePeriod(period).ms >= 1 && parsePeriod(period).ms <= MAX_DURATION, {
    error: periodError,
    abort: true,
  })
  .meta({ description: `${PERIOD_NAMES.join(', ')}, or ${DURATION_EXAMPLES}`, example: 'hour' });

/** A duration or a number of seconds, between two bounds that are written as durations. */
export function durationSchema(min: string, max: string) {
  const error = `must be a number of seconds or ${DURATION_EXAMPLES} (from ${min} to ${max})`;
  return z
    .union([z.string(), z.number()], { error })
    .refine((given) => durationMs(given) >= durationMs(min) && durationMs(given) <= durationMs(max), { error });
}
