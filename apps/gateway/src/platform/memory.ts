import { executionAsyncResource } from 'node:async_hooks';
import { setFlagsFromString } from 'node:v8';
import { runInNewContext } from 'node:vm';

/** Well within what the heap may grow by, at its smallest. */
const COLLECT_AFTER_BYTES = 8 * 2 ** 20;

let collect: NodeJS.GCFunction | undefined;
let carried = 0;
const keptTicks: object[] = [];

export function tuneGarbageCollector(): void {
  // On a machine with much memory, V8 would let the heap grow to four times what is live before it collects.
  setFlagsFromString('--heap-growing-percent=40');
  // After a quiet spell the young generation has shrunk to 1 MB. This has it grow back at once, and not by doubling.
  setFlagsFromString('--semi-space-growth-factor=16');
  // V8 may take the objects of a first burst of requests for long-lived, and put all later ones where only a full collection frees them.
  setFlagsFromString('--no-allocation-site-pretenuring');
  setFlagsFromString('--expose-gc');
  collect = runInNewContext('globalThis.gc') as typeof collect;
  // If a full collection finds no tick alive, V8 drops the shape of ticks, and `nextTick` is five times slower from then on.
  process.nextTick(() => (keptTicks[0] = executionAsyncResource()));
}

/**
 * Call for each chunk of a body. Chunks lie outside the heap, so they do not fill the young generation, and V8 would free them
 * by collecting the whole heap. Collecting the young generation frees them too, in a small part of the time.
 */
export function noteCarried(bytes: number): void {
  if ((carried += bytes) < COLLECT_AFTER_BYTES) return;
  carried = 0;
  collect?.({ type: 'minor' });
}
