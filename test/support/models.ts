import { setTimeout as sleep } from 'node:timers/promises';
import { createTenant } from './tenant.js';

export const PROVIDER_KEY = 'sk-of-the-provider-account';
export const MODEL_PRICES = { inputPrice: 2.5, cachedInputPrice: 0.25, cacheWritePrice: 3.125, outputPrice: 10 };
const ACCOUNT_HEADERS = {
  'openai-organization': 'org-secret',
  'x-ratelimit-remaining-tokens': '999',
  'anthropic-organization-id': 'secret',
  'anthropic-ratelimit-tokens-limit': '9',
  'set-cookie': 'session=secret',
};

/** In millionths of a dollar, at `MODEL_PRICES`. Eighths are exact in a double. */
export const priceOf = ({ input, cached, written, output }) =>
  Math.ceil((input - cached - written) * 2.5 + cached * 0.25 + written * 3.125 + output * 10);

const event = (data, name = undefined) =>
  `${name ? `event: ${name}\n` : ''}data: ${typeof data === 'string' ? data : JSON.stringify(data)}\n\n`;
const typed = (...events) => events.map((each) => event(each, each.type));
const WORD = 'word';

/** For each endpoint: its whole answer, and the events before, among and after the words of a stream. */
const SHAPES = {
  '/chat/completions': ({ input, cached, output }, request, script) => {
    const usage = {
      prompt_tokens: input,
      completion_tokens: output,
      total_tokens: input + output,
      prompt_tokens_details: { cached_tokens: cached },
    };
    const tellsUsage = request.stream_options?.include_usage && !script.mute;
    const chunk = (choices, own = null) =>
      event({
        id: 'c',
        object: 'chat.completion.chunk',
        model: request.model,
        choices,
        ...(tellsUsage && { usage: own }),
      });
    return {
      whole: {
        id: 'c',
        object: 'chat.completion',
        choices: [{ index: 0, message: { role: 'assistant', content: WORD }, finish_reason: 'stop' }],
        usage,
      },
      first: [chunk([{ index: 0, delta: { role: 'assistant', content: '' } }])],
      word: chunk([{ index: 0, delta: { content: WORD } }]),
      finish: [chunk([{ index: 0, delta: {}, finish_reason: 'stop' }])],
      last: [...(tellsUsage ? [chunk([], usage)] : []), event('[DONE]')],
    };
  },
  '/responses': ({ input, cached, output }) => {
    const usage = {
      input_tokens: input,
      input_tokens_details: { cached_tokens: cached },
      output_tokens: output,
      total_tokens: input + output,
    };
    const response = {
      id: 'r',
      object: 'response',
      error: null,
      output: [{ type: 'message', content: [{ type: 'output_text', text: WORD }] }],
    };
    return {
      whole: { ...response, usage },
      first: typed({ type: 'response.created', response: { ...response, output: [], usage: null } }),
      word: typed({ type: 'response.output_text.delta', delta: WORD })[0],
      last: typed({ type: 'response.completed', response: { ...response, usage } }),
    };
  },
  '/embeddings': ({ input }) => ({
    whole: { data: [{ embedding: 'AACAPw==' }], usage: { prompt_tokens: input, total_tokens: input } },
  }),
  '/messages': ({ input, cached, written, output }) => {
    const usage = {
      input_tokens: input - cached - written,
      cache_read_input_tokens: cached,
      cache_creation_input_tokens: written,
      output_tokens: output,
    };
    const message = { id: 'm', type: 'message', role: 'assistant', content: [{ type: 'text', text: WORD }], usage };
    return {
      whole: message,
      first: typed(
        { type: 'message_start', message: { ...message, content: [], usage: { ...usage, output_tokens: 1 } } },
        { type: 'content_block_start', index: 0, content_block: { type: 'text', text: '' } },
      ),
      word: typed({ type: 'content_block_delta', index: 0, delta: { type: 'text_delta', text: WORD } })[0],
      finish: typed({ type: 'content_block_stop', index: 0 }),
      last: typed(
        { type: 'message_delta', delta: { stop_reason: 'end_turn' }, usage: { output_tokens: output } },
        { type: 'message_stop' },
      ),
    };
  },
  enerateContent: ({ input, cached, output }) => {
    const thoughts = Math.floor(output / 2);
    const counts = {
      promptTokenCount: input,
      cachedContentTokenCount: cached,
      candidatesTokenCount: output - thoughts,
      thoughtsTokenCount: thoughts,
      totalTokenCount: input + output,
    };
    const answer = (usageMetadata, text = WORD) => ({
      candidates: [{ content: { role: 'model', parts: [{ text }] } }],
      usageMetadata,
    });
    return {
      whole: answer(counts),
      word: event(answer({ promptTokenCount: input, totalTokenCount: input })),
      last: [event(answer(counts, ''))],
    };
  },
  mbedContents: ({ input }) => ({
    whole: { embeddings: [{ values: [1] }], usageMetadata: { promptTokenCount: input } },
  }),
  '/interactions': ({ input, cached, output }) => {
    const usage = {
      total_input_tokens: input,
      total_cached_tokens: cached,
      total_output_tokens: output,
      total_tokens: input + output,
    };
    const interaction = { id: 'i', status: 'completed', usage };
    return {
      whole: interaction,
      word: event({ event_type: 'step.delta', index: 0, delta: { type: 'text', text: WORD } }, 'step.delta'),
      last: [event({ event_type: 'interaction.completed', interaction }, 'interaction.completed')],
    };
  },
};

const boundOf = (request) =>
  request.max_completion_tokens ??
  request.max_tokens ??
  request.max_output_tokens ??
  request.generationConfig?.maxOutputTokens ??
  request.generation_config?.max_output_tokens ??
  Infinity;

/**
 * Stands in for OpenAI, Anthropic and Gemini, and keeps its own account of what it has reported in `billed`. Words in the prompt steer it:
 * `out=50` tokens, `cached=10`, `written=5`, `words=3` in a stream, `pause=200` ms before the usage, `hold=1` to wait for `release`
 * there, and `mute=1` to ignore `stream_options`. `failure` is an answer to give in place of any other.
 */
export function modelProvider() {
  const provider = {
    billed: [],
    held: [],
    failure: undefined,
    release: () => provider.held.splice(0).forEach((go) => go()),
    async respond(request, response, { body, headers }) {
      if (provider.failure)
        return void response
          .writeHead(provider.failure.status, {
            'content-type': 'application/json',
            ...ACCOUNT_HEADERS,
            ...provider.failure.headers,
          })
          .end(provider.failure.body);
      const path = request.url.split('?')[0];
      const shape = Object.entries(SHAPES).find(([ending]) => path.endsWith(ending))?.[1];
      if (!shape || !body)
        return void response.writeHead(200, { 'content-type': 'application/json' }).end('{"data":[],"input_tokens":7}');
      const given = JSON.parse(body);
      const script = Object.fromEntries(
        [...String(body).matchAll(/(\w{3,7})=(\d+)/g)].map(([, name, value]) => [name, Number(value)]),
      );
      const tokens = {
        input: Math.ceil(body.length / 5) + (script.cached ?? 0) + (script.written ?? 0),
        cached: script.cached ?? 0,
        written: path.endsWith('/messages') ? (script.written ?? 0) : 0,
        output: /mbed/.test(path) ? 0 : Math.min(script.out ?? 20, boundOf(given)),
      };
      provider.billed.push({ ...tokens, tenantId: headers['x-tenant-id'] });
      const { whole, first = [], word, finish = [], last } = shape(tokens, given, script);
      const isStream = given.stream || path.includes(':stream');
      if (isStream) {
        response.writeHead(200, { 'content-type': 'text/event-stream', ...ACCOUNT_HEADERS });
        for (const text of [...first, ...Array(script.words ?? 1).fill(word), ...finish]) response.write(text);
      }
      if (script.hold) await new Promise((go) => provider.held.push(go));
      if (script.pause) await sleep(script.pause);
      if (isStream) response.end(last.join(''));
      else
        response.writeHead(200, { 'content-type': 'application/json', ...ACCOUNT_HEADERS }).end(JSON.stringify(whole));
    },
  };
  return provider;
}

/** A tenant in front of that provider, with the customer `acme` on these rules, and a key of it. */
export async function modelTenant(stack, provider, protocol, rules, upstream = {}) {
  const operations = [{ operation: 'model-*', ...MODEL_PRICES }];
  const tenant = await createTenant(stack, { upstream: { protocol, apiKey: PROVIDER_KEY, operations, ...upstream } });
  const { api, tenantId } = tenant;
  await api.create('rate-limit', { rateLimitId: 'ai', rules });
  await api.create('customer', { customerId: 'acme', rateLimitId: 'ai' });
  const billed = () => provider.billed.filter((call) => call.tenantId === tenantId);
  const sum = (read) => billed().reduce((total, call) => total + read(call), 0);
  return {
    ...tenant,
    key: await tenant.createKey({ customerId: 'acme' }),
    billed,
    /** By the provider's own account. */
    reported: () => ({
      tokens: sum(({ input, output }) => input + output),
      'input-tokens': sum(({ input }) => input),
      'output-tokens': sum(({ output }) => output),
      USD: sum(priceOf) / 1e6,
    }),
    bill: async () => (await api.get('/usage/billing?customerId=acme')).body.customers[0],
    remaining: async () => (await api.get('/customer/acme/limits')).body.limits.map(({ remaining }) => remaining),
  };
}
