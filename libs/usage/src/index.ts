export {
  type Bill,
  type Call,
  type CallLabels,
  type CallPart,
  ISSUER_MARK,
  OPERATION_MARK,
  type SampledCall,
  SPILL_MS,
  type UnitUse,
} from './call.js';
export type { EncodedCounts } from './batch-format.js';
export { type BillSum, BillSums, CALLS_UNIT } from './bill-sums.js';
export { CountSums } from './count-sums.js';
export { type Counts, CountsEncoder, minuteOf, negated, visitCounts } from './counts.js';
export type { Batch } from './decode-batch.js';
export { DrawSums, PAID_MARK, type WalletDraw } from './draws.js';
export { type EndedCall, LONG_CALL_MS, type OpenedCall } from './open-calls.js';
export { type Heartbeat, type Survey, UsageReader } from './reader.js';
export { UsageRecorder } from './recorder.js';
export { safePath, withoutSecrets } from './masking.js';
export type { AccessLine } from './access-line.js';
