export { freePort } from './free-port.js';
export { keptSecret, readIfPresent, writePrivateFile } from './private-file.js';
export { startPostgres } from './postgres.js';
export { isRunning, type ProcessIdentity, identify } from './process-identity.js';
export { startRedis } from './redis.js';
export { findRedis } from './redis-binary.js';
export { type Launch, ServerProcess } from './server-process.js';
export type { Store, StoreOptions } from './store.js';
