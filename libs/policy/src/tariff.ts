import type { Units } from './meters.js';
import { MAX_MONEY, toCounted } from './money.js';
import type { Operation } from './operations.js';

export const [TOKENS, INPUT_TOKENS, OUTPUT_TOKENS] = ['tokens', 'input-tokens', 'output-tokens'] as const;
const MILLION = 1_000_000n;

/** One call's tokens. `input` includes those that were read from the cache or written to it. */
export interface Tokens {
  input: number;
  cached: number;
  written: number;
  output: number;
}

/** A model's prices, as counted: for a call, and for a million tokens of each kind. */
export interface Tariff extends Tokens {
  currency: string;
  call: number;
}

/** Undefined unless all that the call can use has a price. `callPrice` is its endpoint's, as counted. */
export function tariffOf(
  operation: Operation | undefined,
  { currency, callPrice, hasOutput }: { currency: string; callPrice: number | undefined; hasOutput: boolean },
): Tariff | undefined {
  const { price, inputPrice, cachedInputPrice, cacheWritePrice, outputPrice } = operation ?? {};
  const counted = (amount = 0) => toCounted(amount, currency);
  const call = price === undefined ? callPrice : counted(price);
  if (inputPrice === undefined ? call === undefined : hasOutput && outputPrice === undefined) return undefined;
  return {
    currency,
    call: call ?? 0,
    input: counted(inputPrice),
    cached: counted(cachedInputPrice ?? inputPrice),
    written: counted(cacheWritePrice ?? inputPrice),
    output: counted(outputPrice),
  };
}

/** Rounded up once. */
function priceOf({ input, cached, written, output }: Tokens, tariff: Tariff): number {
  const times = (tokens: number, price: number) => BigInt(tokens) * BigInt(price);
  const sum =
    times(input - cached - written, tariff.input) +
    times(cached, tariff.cached) +
    times(written, tariff.written) +
    times(output, tariff.output);
  return Math.min(Number((sum + MILLION - 1n) / MILLION) + tariff.call, toCounted(MAX_MONEY, tariff.currency));
}

/** What a call with these tokens has used of each meter. */
export const unitsOfTokens = (tokens: Tokens, tariff: Tariff | undefined): Units => ({
  [TOKENS]: tokens.input + tokens.output,
  [INPUT_TOKENS]: tokens.input,
  [OUTPUT_TOKENS]: tokens.output,
  ...(tariff && { [tariff.currency]: priceOf(tokens, tariff) }),
});

/** The most that so many tokens can cost, whichever way the cache takes them. */
export function mostUnitsOf(input: number, output: number, tariff: Tariff | undefined): Units {
  const dearest = tariff && { ...tariff, input: Math.max(tariff.input, tariff.cached, tariff.written) };
  return unitsOfTokens({ input, cached: 0, written: 0, output }, dearest);
}
