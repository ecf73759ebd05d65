export { CheckLog } from './check-log.js';
export { FALLBACK_KINDS, type FallbackKind } from './fallback-kinds.js';
export { type Fallback, Fallbacks } from './fallbacks.js';
export { createLogger, type Logger } from './logger.js';
