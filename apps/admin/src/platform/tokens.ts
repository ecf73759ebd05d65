// Injection tokens for what is not a class: `@Inject(LOGGER) logger: Logger`.
export const SETTINGS = Symbol('Settings');
export const LOGGER = Symbol('Logger');
export const REDIS = Symbol('RedisClient');
export const SCHEMA = Symbol('Schema');
