export { FairShare, QueueIsFull } from './fair-share.js';
export { inSlices, pace } from './pace.js';
export { chunksOf } from './chunks.js';
export { RepeatingJob } from './repeating-job.js';
export { shardOf } from './shards.js';
