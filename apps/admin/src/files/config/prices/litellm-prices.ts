import { countOf, DEFAULT_CURRENCY, listOf, type Operation, operationSchema, toSixPlaces } from '#libs/policy';
import { isMapping } from '../../uploads/read-document.js';
import { invalidFile } from '../../uploads/refusals.js';
import type { PriceRow } from './merge-prices.js';

const PRICE_NAMES = {
  inputPrice: 'input_cost_per_token',
  cachedInputPrice: 'cache_read_input_token_cost',
  cacheWritePrice: 'cache_creation_input_token_cost',
  outputPrice: 'output_cost_per_token',
} as const;
const TEXT_MODES: unknown[] = ['chat', 'completion', 'responses', 'embedding', undefined];
const MOST_NAMED = 5;

type Entry = Record<string, unknown>;

const some = (names: string[]) =>
  listOf([
    ...names.slice(0, MOST_NAMED).map((name) => name.slice(0, 100)),
    ...(names.length > MOST_NAMED ? ['others'] : []),
  ]);
const providerOf = ({ litellm_provider: name }: Entry) =>
  typeof name === 'string' ? name.replace(/^text-completion-/, '') : undefined;
/** What is no number stays as it is, for the schema to refuse. */
const perMillion = (price: unknown) => (typeof price === 'number' ? toSixPlaces(price * 1e6) : (price ?? undefined));
const asBound = (tokens: unknown) => (Number.isInteger(tokens) && (tokens as number) > 0 ? tokens : undefined);

function toOperation(name: string, entry: Entry): Operation | undefined {
  const prices = Object.entries(PRICE_NAMES).map(([field, theirs]) => [field, perMillion(entry[theirs])] as const);
  const { data } = operationSchema.safeParse({
    operation: name,
    ...Object.fromEntries(prices),
    maxInputTokens: asBound(entry.max_input_tokens),
    maxOutputTokens: asBound(entry.max_output_tokens),
  });
  return data?.inputPrice === undefined ? undefined : data;
}

/** The models of one provider, from a file in the form of LiteLLM's `model_prices_and_context_window.json`. */
export function readLiteLlmPrices(
  file: unknown,
  { provider, currency }: { provider: string; currency: string },
  warnings: string[],
): PriceRow[] {
  const entries = Object.entries(isMapping(file) ? file : {}).filter(
    (pair): pair is [string, Entry] => pair[0] !== 'sample_spec' && isMapping(pair[1]),
  );
  if (!entries.some(([, entry]) => PRICE_NAMES.inputPrice in entry))
    throw invalidFile(`The file is JSON, but no LiteLLM price list: no model in it has ${PRICE_NAMES.inputPrice}.`);
  if (currency !== DEFAULT_CURRENCY)
    throw invalidFile(
      `LiteLLM's prices are in USD, and this upstream's currency is ${currency}. Import a CSV of converted prices.`,
    );
  const own = entries.filter(([, entry]) => (providerOf(entry) ?? provider) === provider);
  const providers = [...new Set(entries.flatMap(([, entry]) => providerOf(entry) ?? []))];
  if (own.length === 0)
    throw invalidFile(
      `The file has no model of the provider "${provider}". Pass another as provider: it has ${some(providers)}.`,
    );
  if (own.length < entries.length)
    warnings.push(
      `Only the models of the provider "${provider}" were read, and not the other ${entries.length - own.length}. Pass provider to choose another.`,
    );

  const rows = new Map<string, PriceRow>();
  const [skipped, tiered] = [[] as string[], [] as string[]];
  for (const [key, entry] of own) {
    const name = key.startsWith(`${provider}/`) ? key.slice(provider.length + 1) : key;
    const operation = TEXT_MODES.includes(entry.mode) ? toOperation(name, entry) : undefined;
    if (!operation) skipped.push(key);
    else if (name === key || !rows.has(name.toLowerCase())) {
      const { maxInputTokens, maxOutputTokens, ...prices } = operation;
      rows.set(name.toLowerCase(), { set: prices, ifUnset: { maxInputTokens, maxOutputTokens } });
      if (Object.keys(entry).some((field) => /_above_\d+k_tokens$/.test(field))) tiered.push(name);
    }
  }
  if (skipped.length > 0)
    warnings.push(
      `Left out, for want of a usable price for text tokens: ${countOf(skipped.length, 'model')} (${some(skipped)}).`,
    );
  if (tiered.length > 0)
    warnings.push(`Weir takes only the base price of models that cost more for long prompts: ${some(tiered)}.`);
  return [...rows.values()];
}
