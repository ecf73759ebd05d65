import { readingModels } from './model-requests.js';
import type { Protocol } from './protocol.js';

const ERROR_TYPES: Record<number, string> = {
  401: 'authentication_error',
  402: 'billing_error',
  403: 'permission_error',
  404: 'not_found_error',
  413: 'request_too_large',
  429: 'rate_limit_error',
};

export const anthropic: Protocol = {
  ...readingModels({
    messages: {
      bounds: ['max_tokens'],
      // That only fills the cache.
      leastBound: 0,
      unseen: [
        ...['messages.*.content.*.source', 'messages.*.content.*.content.*.source'],
        ...['mcp_servers', 'container', 'context_management', 'compaction', 'thread'],
      ],
      toolType: 'tools.*.type',
      toolTokens: 1000,
      otherModels: ['fallbacks', 'tools.*.model'],
    },
    count: {},
  }),
  word({ status, message, figures }) {
    const type =
      ERROR_TYPES[figures && status !== 402 ? 429 : status] ?? (status < 500 ? 'invalid_request_error' : 'api_error');
    return { status, body: JSON.stringify({ type: 'error', error: { type, message }, message, ...figures }) };
  },
  provider: { client: /^(?:Async)?Anthropic\//, keyHeader: (apiKey) => ['x-api-key', apiKey] },
};
