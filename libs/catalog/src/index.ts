export { type Cached, CatalogCache, type Compilers } from './cache.js';
export * from './entries.js';
export { CatalogFollower } from './follower.js';
export { CatalogWriter, type GatewayStatus } from './writer.js';
