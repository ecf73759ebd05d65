export { listen } from './listen.js';
export { readSettings, type Settings, StartupError } from './settings.js';
