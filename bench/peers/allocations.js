// Loaded with --import. At each SIGUSR2 it prints the bytes that the JavaScript heap has allocated since the one before.
import { GCProfiler, getHeapStatistics } from 'node:v8';

const profiler = new GCProfiler();
let usedBefore = 0;
profiler.start();

process.on('SIGUSR2', () => {
  const { statistics } = profiler.stop();
  const used = getHeapStatistics().used_heap_size;
  const freed = statistics.map(
    ({ beforeGC, afterGC }) => beforeGC.heapStatistics.usedHeapSize - afterGC.heapStatistics.usedHeapSize,
  );
  console.log(`allocated ${freed.reduce((sum, bytes) => sum + bytes, used - usedBefore)}`);
  usedBefore = used;
  profiler.start();
});
