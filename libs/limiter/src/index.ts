export { clockWindowEnd, hasSetWindows } from './calendar.js';
export { allowanceLeft, amountDrawn, chargeOf } from './charges.js';
export { counterKey, hashValues, parseCounterKey, tenantOfCounter, walletKey } from './counter-key.js';
export { describeLimit, type LimitDescription } from './describe-limit.js';
export { ChangedCounters } from './durable/changed-counters.js';
export { type CounterCopy, encodeCopies, latestCopies } from './durable/copy-format.js';
export { countsLong, isDurable, memoryMs } from './durable/durable-rule.js';
export { LossWatch } from './durable/loss-watch.js';
export { Watermarks } from './durable/watermarks.js';
export { Limiter } from './limiter.js';
export { fitting, MAX_LIMIT_ROWS, pageOfCounters } from './limits-page.js';
export { type PastRequest, Replay } from './replay.js';
export { SLOT_LEASE_MS } from './script-rule.js';
export {
  type Correction,
  type Decision,
  type DecisionCallback,
  type Failure,
  type Lease,
  NEVER,
  type Payment,
  type Standing,
} from './command.js';
export { Wallets } from './wallets.js';
export { LOWEST_WHOLE_MARK, ticketName, Unsettled } from './unsettled.js';
export { takesSlot } from './charges.js';
