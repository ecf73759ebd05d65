export * from './customer.js';
export * from './key.js';
export { MAX_METADATA_BYTES } from './metadata.js';
export { PERIOD_END, resolveNextPlan, withDuePlan, type WrittenNextPlan } from './next-plan.js';
