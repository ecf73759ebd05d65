import { CREDENTIAL_HEADERS } from './published-rules.js';

export interface Retry {
  request: Request;
  status: number;
  /** The try that was refused, counted from 1. */
  attempt: number;
  waitMs: number;
}

export interface FetchOptions {
  /** Tries for one call, the first included. Default: 5. */
  maxAttempts?: number;
  /** How long after a call is made its last try may leave, time in the queue included. Default: five minutes. */
  maxWaitMs?: number;
  /** The first back-off when a refusal names no time. It doubles with each try. Default: 500. */
  baseDelayMs?: number;
  /** The longest back-off. Default: 30,000. */
  maxDelayMs?: number;
  /** What a call spends of the quota. Default: 1. */
  cost?: (request: Request) => number;
  /** Calls with the same origin, key and scope wait for each other. Name one for each limit that counts apart. */
  scope?: (request: Request) => string;
  /** Whether to read `/.well-known/rate-limits` once calls have to wait, to pace them more finely. Default: true. */
  discover?: boolean;
  onRetry?: (retry: Retry) => void;
  /** Is given a `Request`. Default: the global `fetch`. */
  fetch?: typeof fetch;
}

function checkNumber(name: string, value: number, min: number, max = Infinity): number {
  if (typeof value === 'number' && value >= min && value <= max) return value;
  throw new RangeError(`${name} must be a number of at least ${min}, not ${String(value)}.`);
}

export function withDefaults(options: FetchOptions) {
  return {
    maxAttempts: checkNumber('maxAttempts', options.maxAttempts ?? 5, 1),
    maxWaitMs: checkNumber('maxWaitMs', options.maxWaitMs ?? 300_000, 0),
    baseDelayMs: checkNumber('baseDelayMs', options.baseDelayMs ?? 500, 0),
    maxDelayMs: checkNumber('maxDelayMs', options.maxDelayMs ?? 30_000, 0),
    discover: options.discover ?? true,
    onRetry: options.onRetry,
    // Taken now, so that the wrapper may itself become the global `fetch`.
    send: (options.fetch ?? fetch).bind(globalThis),
    costOf: (request: Request) => checkNumber('cost', options.cost?.(request) ?? 1, 0, Number.MAX_SAFE_INTEGER),
    laneOf: (request: Request) =>
      JSON.stringify([
        new URL(request.url).origin,
        CREDENTIAL_HEADERS.map((name) => request.headers.get(name)),
        options.scope?.(request),
      ]),
  };
}

export type Options = ReturnType<typeof withDefaults>;
