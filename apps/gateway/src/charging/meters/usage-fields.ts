import { pathTree, TEXT } from './json-scanner.js';

/** What each count means, and the names that providers give it. */
const COUNTS = {
  total: 'total_tokens totalTokens totalTokenCount',
  input: 'prompt_tokens input_tokens inputTokens promptTokenCount total_input_tokens',
  output: 'completion_tokens output_tokens outputTokens candidatesTokenCount responseTokenCount total_output_tokens',
  /** These two come on top of the input and the output. */
  toolInput: 'toolUsePromptTokenCount total_tool_use_tokens',
  thoughts: 'thoughtsTokenCount total_thought_tokens',
  /** These two are part of the input, */
  cachedWithin:
    'prompt_tokens_details.cached_tokens input_tokens_details.cached_tokens prompt_cache_hit_tokens cachedContentTokenCount total_cached_tokens',
  writtenWithin: 'prompt_tokens_details.cache_write_tokens input_tokens_details.cache_write_tokens',
  /** and these two stand beside it. */
  cachedBeside: 'cache_read_input_tokens cacheReadInputTokens',
  writtenBeside: 'cache_creation_input_tokens cacheWriteInputTokens',
};
export type CountName = keyof typeof COUNTS;

/** Where an answer, or an event of one, holds those counts. */
const PLACES = [
  ...['usage', 'message.usage', 'response.usage', 'x_groq.usage'],
  ...['usageMetadata', '*.usageMetadata', 'interaction.usage', 'metadata.total_usage'],
  ...['usage.billed_units', 'delta.usage.billed_units', 'meta.billed_units'],
];

/** Anthropic lists each call of the model here, also those that its top-level counts leave out. */
const ITERATION_PLACES = ['usage.iterations', 'message.usage.iterations'];
export const [ITERATIONS, OF_ITERATION] = ['iterations', 'iteration '];

/** Where the model's own words stand. */
const TEXTS = [
  ...['delta', 'message'].flatMap((part) =>
    ['content', 'reasoning', 'reasoning_content', 'refusal', 'tool_calls.*.function.arguments'].map(
      (field) => `choices.*.${part}.${field}`,
    ),
  ),
  ...['choices.*.text', 'delta', 'delta.text', 'delta.thinking', 'delta.partial_json', 'content.*.text'],
  ...['output.*.content.*.text', 'candidates.*.content.parts.*.text', '*.candidates.*.content.parts.*.text'],
];

export const [EVENT_TYPE, ERROR] = ['type', 'error'];

const countsAt = (place: string, prefix = '') =>
  Object.entries(COUNTS).flatMap(([count, names]) =>
    names.split(' ').map((name) => [prefix + count, `${place}.${name}`]),
  );

export const USAGE_PATHS = pathTree(
  [
    ...PLACES.flatMap((place) => countsAt(place)),
    ...[
      ['input', 'prompt_eval_count'],
      ['output', 'eval_count'],
    ],
    ...ITERATION_PLACES.flatMap((place) => [[ITERATIONS, place], ...countsAt(`${place}.*`, OF_ITERATION)]),
    ...TEXTS.map((path) => [TEXT, path]),
    ...[
      [EVENT_TYPE, 'type'],
      [EVENT_TYPE, 'event_type'],
      [ERROR, 'error'],
      [ERROR, 'response.error'],
    ],
  ].map(([name, path]) => [name!, path!.split('.')]),
);
