import type { PathReading } from './request-path.js';

export const PROTOCOLS = ['openai', 'anthropic', 'gemini', 'mcp', 'json-rpc'] as const;
export type ProtocolName = (typeof PROTOCOLS)[number];

/** One endpoint of a model provider. */
export interface ModelApi {
  name: string;
  /** Below the API's version. */
  route: string;
  /** `count` names a model and uses no tokens, and `list` names none. */
  work: 'generate' | 'embed' | 'count' | 'list';
  /** Fits its path under any prefix, so that a server which takes other spellings of it gives no way round. */
  ending: RegExp;
}

function api(name: string, work: ModelApi['work'], path: string): ModelApi {
  const ending = new RegExp(`${path.toLowerCase().replace(/\{model\+?\}/, '(.+)')}$`);
  return { name, work, route: `${work === 'list' ? 'GET' : 'POST'} ${path}`, ending };
}

const MODEL_LISTS = [api('models', 'list', '/models'), api('model', 'list', '/models/{model+}')];

const PROVIDERS: Partial<Record<ProtocolName, { version: string; apis: ModelApi[] }>> = {
  openai: {
    version: '/v1',
    apis: [
      api('chat', 'generate', '/chat/completions'),
      api('completions', 'generate', '/completions'),
      api('responses', 'generate', '/responses'),
      api('embeddings', 'embed', '/embeddings'),
      ...MODEL_LISTS,
    ],
  },
  anthropic: {
    version: '/v1',
    apis: [api('messages', 'generate', '/messages'), api('count', 'count', '/messages/count_tokens'), ...MODEL_LISTS],
  },
  gemini: {
    version: '/{version}',
    apis: [
      api('generate', 'generate', '/models/{model}:generateContent'),
      api('generate', 'generate', '/models/{model}:streamGenerateContent'),
      api('embed', 'embed', '/models/{model}:embedContent'),
      api('embed', 'embed', '/models/{model}:batchEmbedContents'),
      api('count', 'count', '/models/{model}:countTokens'),
      api('interactions', 'generate', '/interactions'),
      ...MODEL_LISTS,
    ],
  },
};

type Protocol = string | null | undefined;
const providerOf = (protocol: Protocol) => PROVIDERS[protocol as ProtocolName];

export const isModelProtocol = (protocol: Protocol) => providerOf(protocol) !== undefined;
export const usesTokens = (found: ModelApi | undefined) => found?.work === 'generate' || found?.work === 'embed';

/** The routes that a protocol declares. The version is left out if the upstream's `url` has it. */
export function protocolRoutes(protocol: Protocol, url: string): string[] {
  const { version = '', apis = [] } = providerOf(protocol) ?? {};
  const hasVersion = /^\w+:\/\/[^/]+(?:\/[^/]*)*?\/v\d\w*(?:\/|$)/.test(url);
  return apis.map(({ route }) => (hasVersion ? route : route.replace(' ', ` ${version}`)));
}

export const pathOfReading = (reading: PathReading) => `/${reading.join('/')}`;

export function findModelApi(protocol: Protocol, method: string, reading: PathReading): ModelApi | undefined {
  const path = pathOfReading(reading);
  return providerOf(protocol)?.apis.find(({ route, ending }) => route.startsWith(`${method} `) && ending.test(path));
}
