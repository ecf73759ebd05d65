export { freePort } from '#libs/embedded';
export { adminClient, ROOT_TOKEN } from './admin-client.js';
export { startBackend } from './backend.js';
export { createDatabase, startPostgres } from './database.js';
export { ANY_PORTS, cleanEnvironment, projectRoot, spawnWeir, startProcess, startWeir, weirBin } from './processes.js';
export { redisBinary, startRedis } from './redis.js';
export { afterFile, scratchFolder } from './scratch.js';
export { startStack } from './stack.js';
export { until } from './until.js';
