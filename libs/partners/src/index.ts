export * from './alerts.js';
export * from './passes.js';
export * from './portal.js';
