import { GCProfiler, setFlagsFromString } from 'node:v8';
import { afterAll, expect, test } from '@jest/globals';
import { noteCarried, tuneGarbageCollector } from './memory.js';

const MIB = 2 ** 20;

// Other test files share this process.
afterAll(() =>
  setFlagsFromString('--heap-growing-percent=0 --semi-space-growth-factor=2 --allocation-site-pretenuring'),
);

test('carried bytes have the young generation collected, and not the whole heap', () => {
  tuneGarbageCollector();
  const profiler = new GCProfiler();
  profiler.start();
  for (let carried = 0; carried < 80 * MIB; carried += MIB / 16) noteCarried(MIB / 16);
  const young = profiler.stop().statistics.filter(({ gcType }) => /Scavenge|Minor/.test(gcType));
  // V8 may add one of its own, or finish a full collection in place of one.
  expect([9, 10, 11]).toContain(young.length);
});
