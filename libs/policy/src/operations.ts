import { z } from 'zod';
import { shapeOf, since } from './declared-field.js';
import { moneySchema, wholeNumberSchema } from './fields.js';
import { MAX_FIGURE } from './meters.js';
import { operationPatternSchema } from './operation-patterns.js';

export const MAX_OPERATIONS_PER_UPSTREAM = 5000;
export const DEFAULT_MAX_OUTPUT_TOKENS = 4096;

const price = (label: string, meaning: string, titles: string) =>
  since(3, moneySchema.optional(), { description: meaning, kind: 'amount', column: { label, meaning }, titles });
const tokens = (label: string, meaning: string) =>
  since(3, wholeNumberSchema(1, MAX_FIGURE).optional(), { description: meaning, column: { label, meaning } });

export const operationFields = {
  operation: since(3, operationPatternSchema, {
    description: 'A model, a method or a tool. It may end in `*`, and the closest match wins.',
    column: { label: 'Operation', meaning: 'A model, a method or a tool. It may end in *.' },
    titles: 'model, model name, model id, tool, method, name, Modell, modèle',
  }),
  cost: since(3, wholeNumberSchema(0).optional(), {
    description: "What a call spends of a rule without a unit. Default: its endpoint's `cost`.",
    column: { label: 'Cost', meaning: 'What a call spends of a rule without a unit.' },
  }),
  price: price('Price', "For one call, in place of its endpoint's price.", 'price per call, call price, Preis, prix'),
  inputPrice: price('Input price', 'For a million input tokens.', 'input, prompt, prompt price'),
  cachedInputPrice: price(
    'Cached input price',
    'For a million tokens read from the cache. Default: the input price.',
    'cached input, cached, cache read, cache read price, cache hits',
  ),
  cacheWritePrice: price(
    'Cache write price',
    'For a million tokens written to the cache. Default: the input price.',
    'cache write, cache writes',
  ),
  outputPrice: price('Output price', 'For a million output tokens.', 'output, completion, completion price'),
  maxInputTokens: tokens('Max input tokens', 'What a call reserves if it has input that Weir cannot see.'),
  maxOutputTokens: tokens(
    'Max output tokens',
    `The bound on output that a request without one is sent with. Default: ${DEFAULT_MAX_OUTPUT_TOKENS}.`,
  ),
};

export const TOKEN_PRICE_FIELDS = ['inputPrice', 'cachedInputPrice', 'cacheWritePrice', 'outputPrice'] as const;
export const TOKEN_FIELDS = [...TOKEN_PRICE_FIELDS, 'maxInputTokens', 'maxOutputTokens'] as const;

export const operationSchema = z
  .strictObject(shapeOf(operationFields))
  .refine((given) => given.inputPrice !== undefined || TOKEN_PRICE_FIELDS.every((name) => given[name] === undefined), {
    path: ['inputPrice'],
    error: 'is required beside another price for tokens. Write 0 if input is free',
  })
  .meta({ id: 'Operation' });

export type Operation = z.output<typeof operationSchema>;

export const operationsSchema = z
  .array(operationSchema)
  .max(MAX_OPERATIONS_PER_UPSTREAM, { error: `must list at most ${MAX_OPERATIONS_PER_UPSTREAM} operations` })
  .superRefine((operations, context) => {
    const seen = new Set<string>();
    operations.forEach(({ operation }, index) => {
      if (seen.has(operation.toLowerCase()))
        context.addIssue({ code: 'custom', path: [index, 'operation'], message: `repeats "${operation}"` });
      seen.add(operation.toLowerCase());
    });
  });

export const hasPrice = ({ price, inputPrice }: Operation) => (price ?? inputPrice) !== undefined;
