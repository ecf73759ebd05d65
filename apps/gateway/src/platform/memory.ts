import { executionAsyncResource } from 'node:async_hooks';
import { constants, type PerformanceEntry, PerformanceObserver } from 'node:perf_hooks';
import { getHeapSpaceStatistics, getHeapStatistics, setFlagsFromString } from 'node:v8';
import { runInNewContext } from 'node:vm';

/** The heap grows by the larger of these before it is collected in full. With less room, each large body would set that off. */
const HEADROOM = { bytes: 20 * 2 ** 20, percent: 25 };
/** Well within that. */
const COLLECT_AFTER_BYTES = 8 * 2 ** 20;
/** Of each of the young generation's two halves. A larger one is no faster. */
const SEMI_SPACE_BYTES = 16 * 2 ** 20;

let growthFactor = 0;
let collect: NodeJS.GCFunction | undefined;
let carried = 0;
const keptTicks: object[] = [];

function semiSpaceBytes(): number {
  const young = getHeapSpaceStatistics().find(({ space_name: name }) => name === 'new_space')!;
  return young.space_used_size + young.space_available_size || SEMI_SPACE_BYTES;
}

/**
 * After a quiet spell the young generation has shrunk, and on Node 24 it would grow to 128 MB. Its bounds are fixed when
 * the process starts, but the size of its next step is not: this has it reach the right size at once, and stay there.
 */
function aimYoungGeneration(): void {
  const factor = Math.max(1, Math.floor(SEMI_SPACE_BYTES / semiSpaceBytes()));
  if (factor !== growthFactor) setFlagsFromString(`--semi-space-growth-factor=${(growthFactor = factor)}`);
}

/** On a machine with much memory, V8 would let the heap grow to four times what is live. Call when little of it is garbage. */
function aimOldGeneration(): void {
  const percent = Math.max(HEADROOM.percent, (100 * HEADROOM.bytes) / getHeapStatistics().used_heap_size);
  setFlagsFromString(`--heap-growing-percent=${Math.round(percent)}`);
}

const wasFull = (collection: PerformanceEntry & { detail?: { kind: number } }) =>
  collection.detail?.kind === constants.NODE_PERFORMANCE_GC_MAJOR;

export function tuneGarbageCollector(): void {
  // V8 may take the objects of a first burst of requests for long-lived, and put all later ones where only a full collection frees them.
  setFlagsFromString('--no-allocation-site-pretenuring');
  setFlagsFromString('--expose-gc');
  collect = runInNewContext('globalThis.gc') as typeof collect;
  // Loading the modules may have grown the young generation too far already. Only this kind of collection shrinks it.
  if (semiSpaceBytes() > 1.5 * SEMI_SPACE_BYTES) setImmediate(() => collect!({ type: 'major', flavor: 'last-resort' }));
  aimYoungGeneration();
  aimOldGeneration();
  new PerformanceObserver((collections) => {
    aimYoungGeneration();
    if (collections.getEntries().some(wasFull)) aimOldGeneration();
  }).observe({ type: 'gc' });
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

/**
 * Empties a large buffer, and every view of it. Having lived for a while, it would be freed only by a full collection, and would
 * soon set one off. This moves its memory to a new object, which dies young.
 */
export function giveUp(large: Buffer): void {
  structuredClone(large.buffer, { transfer: [large.buffer as ArrayBuffer] });
}
