import { spawnSync } from 'node:child_process';
import { pathToFileURL } from 'node:url';
import { expect, test } from '@jest/globals';
import { projectRoot } from '#test/support';

const platform = pathToFileURL(`${projectRoot}dist/apps/gateway/src/platform`);

/** What some code returns, in a process of its own that is tuned as a gateway is. V8's settings cannot be taken back. */
function whenTuned(code, { before = '' } = {}) {
  const program = `
    import v8 from 'node:v8';
    import { tuneCompiler } from '${platform}/compiler.js';
    import { noteCarried, tuneGarbageCollector } from '${platform}/memory.js';
    const youngMb = () => v8.getHeapSpaceStatistics().find((space) => space.space_name === 'new_space').space_size / 2 ** 20;
    const survivors = [];
    const allocate = (turn) => { for (let at = 0; at < 5000; at++) survivors[(turn % 40) * 5000 + at] = { list: [at] }; };
    ${before}
    tuneCompiler();
    tuneGarbageCollector();
    console.log(JSON.stringify(await (async () => { ${code} })()));`;
  const { stdout, stderr } = spawnSync(process.execPath, [
    '--max-semi-space-size=64',
    '--input-type=module',
    '-e',
    program,
  ]);
  // V8 complains here of a setting that it does not know.
  expect(String(stderr)).toBe('');
  return JSON.parse(stdout);
}

test('carried bytes have the young generation collected, and not the whole heap', () => {
  const collections = whenTuned(`
    const profiler = new v8.GCProfiler();
    profiler.start();
    for (let chunk = 0; chunk < 80 * 16; chunk++) noteCarried(2 ** 16);
    return profiler.stop().statistics.map(({ gcType }) => gcType);`);
  // V8 may add one of its own, or finish a full collection in place of one.
  expect([9, 10, 11]).toContain(collections.filter((type) => /Scavenge|Minor/.test(type)).length);
});

test('the young generation grows to 32 MB and no further, where Node would allow 128', () => {
  const largestMb = whenTuned(`
    let largest = 0;
    for (let turn = 0; turn < 1000; turn++) {
      allocate(turn);
      largest = Math.max(largest, youngMb());
      await new Promise(setImmediate);
    }
    return largest;`);
  expect(largestMb).toBeGreaterThan(16);
  expect(largestMb).toBeLessThan(64);
});

// Node 20 cannot shrink it, and by default does not let it grow that far.
(parseInt(process.versions.node) > 20 ? test : test.skip)('one that has grown further during the start shrinks', () => {
  const before = 'for (let turn = 0; youngMb() < 128; turn++) allocate(turn); survivors.length = 0;';
  expect(whenTuned('await new Promise(setImmediate); return youngMb();', { before })).toBeLessThan(64);
});
