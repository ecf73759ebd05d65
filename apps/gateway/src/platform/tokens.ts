export const SETTINGS = Symbol('settings');
export const LOGGER = Symbol('logger');
export const CHANGED_COUNTERS = Symbol('the names of durable counters that have changed');
export const TRACER = Symbol('tracer');
export const CERTIFICATE = Symbol('certificate');
