export { examineStores } from './examine-stores.js';
export { migrate } from './platform/database/migrate.js';
export { buildOpenApi, type RunningAdmin, startAdmin } from './start-admin.js';
