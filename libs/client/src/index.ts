export { createFetch } from './create-fetch.js';
export type { FetchOptions, Retry } from './options.js';
export { RateLimitError } from './rate-limit-error.js';
