export { migrate } from './database/migrate.js';
export { buildOpenApi, type RunningAdmin, startAdmin } from './start-admin.js';
