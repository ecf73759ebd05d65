export { type Cached, CatalogCache, type Compilers } from './cache.js';
export * from './entries.js';
export { CatalogFollower } from './follower.js';
export { type GatewayStatus, isOutdated } from './roster.js';
export { CatalogWriter } from './writer.js';
