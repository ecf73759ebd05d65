export { type Call, type CallLabels, ISSUER_MARK, type SampledCall, type UnitUse } from './call.js';
export type { EncodedCounts } from './batch-format.js';
export { CountSums, minuteOf } from './count-sums.js';
export { type Batch, type Counts, decodeCounts } from './decode-batch.js';
export { encodeCounts } from './encode-counts.js';
export { UsageReader } from './reader.js';
export { UsageRecorder } from './recorder.js';
export { safePath, withoutSecrets } from './masking.js';
export type { AccessLine } from './access-line.js';
