export { clockWindowEnd } from './calendar.js';
export { counterKey } from './counter-key.js';
export { describeLimit, type LimitDescription } from './describe-limit.js';
export { Limiter } from './limiter.js';
export { SLOT_LEASE_MS } from './script-rule.js';
export { type Decision, type DecisionCallback, NEVER, type Standing } from './ticket.js';
