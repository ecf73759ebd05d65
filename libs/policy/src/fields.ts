import { z } from 'zod';
import { hasSixPlacesAtMost, isMoney, LEAST_MONEY, MAX_MONEY } from './money.js';

const MAX_QUANTITY = 1_000_000_000_000;

/** Ids travel in URLs, headers and Redis keys, so they keep to characters that are plain text in all three. */
export const idSchema = z
  .string()
  .regex(/^[A-Za-z0-9][A-Za-z0-9._:@+-]{0,127}$/, {
    error: 'must be 1 to 128 letters, digits or . _ : @ + -, starting with a letter or digit',
  })
  .meta({ example: 'basic' });

/** Postgres can store neither NUL nor half a surrogate pair. */
export const textSchema = (maxLength: number) =>
  z
    .string()
    .max(maxLength, { error: `must have at most ${maxLength} characters` })
    .refine((text) => !/[\0\p{Surrogate}]/u.test(text), { error: 'must be valid Unicode without NUL characters' });

export const nameSchema = textSchema(200).nullish();

const wholeNumberError = (min: number, max: number) => `must be a whole number from ${min} to ${max}`;

export const wholeNumberSchema = (min: number, max = MAX_QUANTITY) => {
  const error = wholeNumberError(min, max);
  return z.int({ error, abort: true }).min(min, { error }).max(max, { error });
};

const moneyError = (min: number) =>
  `must be an amount from ${min && LEAST_MONEY} to ${MAX_MONEY}, with at most 6 decimal places`;

/** What is wrong with an amount of a unit. A `min` of 1 is a millionth for money. */
export function amountFault(amount: number, unit: string | undefined, min: 0 | 1, max = MAX_QUANTITY) {
  if (isMoney(unit)) {
    const fits = amount >= (min && LEAST_MONEY) && amount <= MAX_MONEY && hasSixPlacesAtMost(amount);
    return fits ? undefined : moneyError(min);
  }
  if (Number.isInteger(amount)) return amount >= min && amount <= max ? undefined : wholeNumberError(min, max);
  return `${wholeNumberError(min, max)}: only money, such as USD, has decimals`;
}

/** An amount whose unit stands elsewhere. Whoever knows that must ask `amountFault` too. */
export function amountSchema(min: 0 | 1, max = MAX_QUANTITY) {
  const error = ({ input }: { input?: unknown }) =>
    /^-?\d*\.\d+|e-\d/.test(String(input))
      ? `${wholeNumberError(min, max)} or, for money, a positive number with at most 6 decimal places`
      : wholeNumberError(min, max);
  const options = { error, abort: true };
  return z
    .number({ error })
    .min(min && LEAST_MONEY, options)
    .max(max, options)
    .refine(hasSixPlacesAtMost, options);
}

export const moneySchema = z
  .number({ error: moneyError(0) })
  .min(0, { error: moneyError(0), abort: true })
  .max(MAX_MONEY, { error: moneyError(0), abort: true })
  .refine(hasSixPlacesAtMost, { error: moneyError(0) });

export const choiceSchema = <const T extends readonly string[]>(choices: T) =>
  z.enum(choices, { error: `must be one of ${choices.join(', ')}` });

export const timestampSchema = z.iso
  .datetime({ offset: true, abort: true, error: 'must be an ISO 8601 time with a zone, such as 2030-01-31T12:00:00Z' })
  .refine((text) => Date.parse(text) >= 0 && Date.parse(text) < Date.UTC(10_000, 0), {
    error: 'must lie between the years 1970 and 9999',
  });

/** Most callers' windows end together, and each check is told when. */
let lastFormatted = { second: NaN, text: '' };

/** Whole seconds, rounded up, so that waiting until the time shown is long enough. */
export function formatResetTime(epochMs: number): string {
  const second = Math.ceil(epochMs / 1000);
  if (second !== lastFormatted.second)
    lastFormatted = { second, text: new Date(second * 1000).toISOString().replace('.000Z', 'Z') };
  return lastFormatted.text;
}
