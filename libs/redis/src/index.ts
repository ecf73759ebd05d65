export { checkRedis, refuseOldRedis } from './checks.js';
export type { RedisClient } from './clients.js';
export { closeRedis, connectRedis, hasRedis, whenReady } from './connect.js';
export { DeadlineError, withDeadline } from './deadline.js';
export { isCrossSlot, neverRan } from './errors.js';
export { RedisGuard } from './guard.js';
export { deleteByPrefix, KEY_PREFIX, mastersOf, scanKeys } from './keyspace.js';
export { Script } from './script.js';
