import type { Route } from '#libs/policy';
import { readingModels, type RequestShape } from './model-requests.js';
import type { Protocol } from './protocol.js';

const OWN_MODEL = /^(?:ft:)?(?:gpt-(?!oss)|chatgpt|codex|o\d)/i;
const OWN_HOST = /^https:\/\/[^/]*\.(?:openai|azure)\.com(?:[:/]|$)/i;

/** OpenAI's reasoning models refuse the older name, and Ollama ignores the newer. */
const boundFor = (model: string, { mount }: Route) =>
  OWN_MODEL.test(model) || OWN_HOST.test(mount!.upstream.url) ? 'max_completion_tokens' : 'max_tokens';

const COMPLETIONS: RequestShape = {
  answers: ['n', 'best_of'],
  otherModels: ['models'],
  usageSwitch: ['stream', 'stream_options.include_usage'],
};
const RESPONSE_PARTS = ['input.*.content.*', 'input.*.output.*'];

const ERRORS: Record<number, [type: string, code: string]> = {
  401: ['invalid_request_error', 'invalid_api_key'],
  402: ['insufficient_quota', 'insufficient_quota'],
  403: ['invalid_request_error', 'permission_denied'],
  404: ['invalid_request_error', 'unknown_url'],
  429: ['rate_limit_error', 'rate_limit_exceeded'],
};

export const openai: Protocol = {
  ...readingModels({
    chat: {
      ...COMPLETIONS,
      bounds: ['max_completion_tokens', 'max_tokens'],
      boundFor,
      images: ['messages.*.content.*.image_url'],
      unseen: [
        ...['file', 'input_audio', 'audio_url', 'video_url'].map((field) => `messages.*.content.*.${field}`),
        ...['messages.*.audio', 'web_search_options'],
      ],
      toolType: 'tools.*.type',
    },
    completions: { ...COMPLETIONS, bounds: ['max_tokens'], prompts: 'prompt' },
    responses: {
      bounds: ['max_output_tokens'],
      images: RESPONSE_PARTS.map((part) => `${part}.image_url`),
      unseen: [
        ...['previous_response_id', 'conversation', 'prompt', 'input.*.id'],
        ...RESPONSE_PARTS.flatMap((part) => ['file_id', 'file_url', 'file_data'].map((field) => `${part}.${field}`)),
      ],
      toolType: 'tools.*.type',
      unobserved: ['background'],
      otherModels: ['models'],
    },
    embeddings: {},
  }),
  word({ status, message, figures }) {
    const [type, code = null] = ERRORS[figures && status !== 402 ? 429 : status] ?? [
      status < 500 ? 'invalid_request_error' : 'server_error',
    ];
    return { status, body: JSON.stringify({ error: { message, type, param: null, code }, message, ...figures }) };
  },
  provider: { client: /^(?:Async|Azure)*OpenAI\//, keyHeader: (apiKey) => ['Authorization', `Bearer ${apiKey}`] },
};
