export { migrate } from './platform/database/migrate.js';
export { buildOpenApi, type RunningAdmin, startAdmin } from './start-admin.js';
