import { isOperationName, type ModelApi, pathOfReading, type Route } from '#libs/policy';
import { KeySources } from '../directory/key-sources.js';
import { RequestFault } from '../platform/outcomes.js';
import { pathOf } from '../platform/request-target.js';
import { readingModels, type RequestShape } from './model-requests.js';
import type { Protocol } from './protocol.js';

/** Google takes each field in both of these. */
const spellings = (name: string) => [
  name.replace(/[A-Z]/g, (letter) => `_${letter.toLowerCase()}`),
  name.replace(/_([a-z])/g, (_, letter: string) => letter.toUpperCase()),
];

function modelOf({ readings }: Route, { ending }: ModelApi): string {
  const model = readings.length === 1 && ending.exec(pathOfReading(readings[0]!))?.[1];
  if (model && isOperationName(model)) return model;
  throw new RequestFault("The model's name in the path must be plain text, without escapes or dot segments.");
}

const IN_PATH: RequestShape = { modelOf, spellings };
const mediaIn = (...contents: string[]) =>
  contents.flatMap((content) => [`${content}.parts.*.fileData`, `${content}.parts.*.inlineData`]);
const HOSTED_TOOLS = [
  'googleSearch',
  'googleSearchRetrieval',
  'googleMaps',
  'urlContext',
  'codeExecution',
  'fileSearch',
  'mcpServers',
];

const models = readingModels({
  generate: {
    ...IN_PATH,
    bounds: ['generationConfig.maxOutputTokens'],
    answers: ['generationConfig.candidateCount'],
    unseen: [
      'cachedContent',
      ...mediaIn('contents.*', 'systemInstruction'),
      ...HOSTED_TOOLS.map((tool) => `tools.*.${tool}`),
    ],
  },
  embed: { ...IN_PATH, unseen: mediaIn('content', 'requests.*.content') },
  count: IN_PATH,
  interactions: {
    spellings,
    bounds: ['generation_config.max_output_tokens'],
    unseen: [
      ...['previous_interaction_id', 'continuation_token', 'cached_content', 'environment'],
      ...['input', 'input.*', 'input.*.content.*'].flatMap((content) => [`${content}.uri`, `${content}.data`]),
    ],
    toolType: 'tools.*.type',
    unobserved: ['background'],
    otherModels: ['agent'],
  },
});

/** Google's system parameters can change a request's method, or cut the usage out of its answer. */
function checkQuery(target: string): void {
  for (const [name, value] of new URLSearchParams(target.slice(pathOf(target).length))) {
    const isBarred = /^\$?alt$/i.test(name)
      ? !/^(?:json|sse|media)$/.test(value)
      : /^(?:\$(?!key$)|fields$|callback$)/i.test(name);
    if (isBarred) throw new RequestFault(`The query parameter "${name.slice(0, 64)}" is not allowed here.`);
  }
}

const KEYS_IN_QUERY = KeySources.of(['query:key', 'query:$key', 'query:access_token']);

const STATUSES: Record<number, string> = {
  401: 'UNAUTHENTICATED',
  403: 'PERMISSION_DENIED',
  404: 'NOT_FOUND',
  429: 'RESOURCE_EXHAUSTED',
  504: 'DEADLINE_EXCEEDED',
};

export const gemini: Protocol = {
  readsBody: models.readsBody,
  inspect(request, body) {
    checkQuery(request.target);
    return models.inspect(request, body);
  },
  word({ status: code, message, figures }) {
    const status = STATUSES[figures ? 429 : code] ?? (code < 500 ? 'INVALID_ARGUMENT' : 'UNAVAILABLE');
    return { status: code, body: JSON.stringify({ error: { code, message, status }, message, ...figures }) };
  },
  provider: {
    client: /^google-genai-sdk\//,
    keyHeader: (apiKey) => ['x-goog-api-key', apiKey],
    targetFor: (target) => KEYS_IN_QUERY.withoutKeys(target, undefined),
  },
};
