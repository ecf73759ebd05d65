export { type Check, CHECK_EVERY_MS, CHECK_STATUSES, type Finding, toChecks } from './check.js';
export { descriptorLimit } from './descriptors.js';
export { listen, SOCKET_OPTIONS } from './listen.js';
export { readSettings, type Settings, StartupError } from './settings.js';
