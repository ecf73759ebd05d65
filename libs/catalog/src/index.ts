export { type Cached, CatalogCache, type Compilers } from './cache.js';
export * from './entries.js';
export { CatalogFollower } from './follower.js';
export * from './health-reports.js';
export { commonRevision, type GatewayStatus } from './roster.js';
export { CatalogWriter } from './writer.js';
