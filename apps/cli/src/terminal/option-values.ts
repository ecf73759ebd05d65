import { InvalidArgumentError } from 'commander';
import { durationMs } from '#libs/policy';

export const wholeNumber =
  (min: number, max = Number.MAX_SAFE_INTEGER) =>
  (text: string): number => {
    const value = /^\d+$/.test(text) ? Number(text) : NaN;
    if (value >= min && value <= max) return value;
    const range = max === Number.MAX_SAFE_INTEGER ? `of at least ${min}` : `from ${min} to ${max}`;
    throw new InvalidArgumentError(`It must be a whole number ${range}.`);
  };

/** Whether it may have decimals depends on its unit, which the admin API knows. */
export const amount = (min: number) => (text: string) => {
  if (/^[1-9]\d{0,2}\.\d\d0$/.test(text))
    throw new InvalidArgumentError(`It could be ${Number(text)} or ${text.replace('.', '')}: write one of those.`);
  if (/^\d*\.\d+$/.test(text)) return Number(text);
  if (/^\d+$/.test(text) && Number(text) >= min) return wholeNumber(0)(text);
  throw new InvalidArgumentError(
    `It must be a whole number of at least ${Math.ceil(min)} or, for money, a decimal such as 0.25, without a currency sign or commas.`,
  );
};

/** The admin API reads a bare number as seconds, but only when it is sent as a number. */
export const durationOrSeconds = (text: string) => (/^\d+(\.\d+)?$/.test(text) ? Number(text) : text);

export const milliseconds = (longest: string) => (text: string) => {
  const value = durationMs(durationOrSeconds(text));
  if (value <= durationMs(longest)) return value;
  throw new InvalidArgumentError(`It must be a duration such as 500ms, 30s or 2m, and at most ${longest}.`);
};

/** A time as ISO 8601, given as that, as a date (UTC), or as a duration before (-1) or after (1) now. */
export const moment = (direction: 1 | -1) => (text: string) => {
  if (/^\d{4}-\d\d-\d\d$/.test(text)) return `${text}T00:00:00Z`;
  if (/^\d{4}-\d\d-\d\dT/.test(text)) return text;
  const time = new Date(Date.now() + direction * durationMs(text));
  if (!Number.isNaN(time.getTime())) return time.toISOString();
  throw new InvalidArgumentError('It must be a date (2030-01-31), a time (2030-01-31T12:00:00Z) or a duration (7d).');
};

const WEEKDAYS = ['sunday', 'monday', 'tuesday', 'wednesday', 'thursday', 'friday', 'saturday'];

/** As `moment`, or the end of the next such weekday by this machine's clock, which may be today. */
export function deadline(text: string): string {
  const weekday = WEEKDAYS.indexOf(text.toLowerCase());
  if (weekday < 0) return moment(1)(text);
  const now = new Date();
  return new Date(
    now.getFullYear(),
    now.getMonth(),
    now.getDate() + ((weekday - now.getDay() + 7) % 7) + 1,
  ).toISOString();
}

/** `earlier` is false after the flag's `--no-` form. */
export const repeated = (text: string, earlier?: string[] | false) => [...(earlier || []), text];
