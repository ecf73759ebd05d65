export { type Call, ISSUER_MARK, type SampledCall } from './call.js';
export type { Batch, Counts } from './decode-batch.js';
export { UsageReader } from './reader.js';
export { UsageRecorder } from './recorder.js';
