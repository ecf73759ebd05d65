export { FairShare, QueueIsFull } from './fair-share.js';
export { inSlices, pace } from './pace.js';
