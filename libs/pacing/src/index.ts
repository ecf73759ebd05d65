export { FairShare, QueueIsFull } from './fair-share.js';
export { inSlices, pace } from './pace.js';
export { chunksOf } from './chunks.js';
export { Repeater } from './repeater.js';
export { shardOf } from './shards.js';
