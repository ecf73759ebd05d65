// npm run bench -- [part…] [--rounds 7] [--seconds 3] [--minutes 2] [--chart file.svg]
import { spawnSync } from 'node:child_process';
import { existsSync } from 'node:fs';
import { cpus } from 'node:os';
import { parseArgs } from 'node:util';
import { billing } from './parts/billing.js';
import { bookkeeping, sharing } from './parts/bookkeeping.js';
import { cluster } from './parts/cluster.js';
import { features } from './parts/features.js';
import { growth } from './parts/growth.js';
import { instructions } from './parts/instructions.js';
import { bytes, limiter } from './parts/limiter.js';
import { middleware } from './parts/middleware.js';
import { models } from './parts/models.js';
import { movingIn } from './parts/moving-in.js';
import { neighbours } from './parts/neighbours.js';
import { proxy } from './parts/proxy.js';
import { refusals } from './parts/refusals.js';
import { release } from './parts/release.js';
import { reports } from './parts/reports.js';
import { restore } from './parts/restore.js';
import { rebuild, scale, soak } from './parts/scale.js';
import { sync } from './parts/sync.js';
import { startStack } from './rig/stack.js';

const PARTS = {
  proxy,
  instructions,
  release,
  features,
  middleware,
  models,
  refusals,
  cluster,
  limiter,
  bytes,
  sync,
  scale,
  bookkeeping,
  sharing,
  soak,
  rebuild,
  restore,
  neighbours,
  growth,
  'moving-in': movingIn,
  reports,
  billing,
};

function fail(message) {
  console.error(message);
  process.exit(1);
}

const { values, positionals } = parseArgs({
  allowPositionals: true,
  options: {
    rounds: { type: 'string', default: '7' },
    seconds: { type: 'string', default: '3' },
    minutes: { type: 'string', default: '2' },
    chart: { type: 'string' },
  },
});
const options = {
  ...values,
  rounds: Number(values.rounds),
  seconds: Number(values.seconds),
  minutes: Number(values.minutes),
};
const chosen = positionals.length > 0 ? positionals : Object.keys(PARTS);
if (!chosen.every((name) => Object.hasOwn(PARTS, name))) fail(`The parts are ${Object.keys(PARTS).join(', ')}.`);
if (![options.rounds, options.seconds, options.minutes].every((count) => Number.isInteger(count) && count > 0)) {
  fail('--rounds, --seconds and --minutes take whole numbers from 1.');
}
if (cpus().length < 2 || ['wrk', 'nginx', 'taskset'].some((tool) => spawnSync(tool, ['-v']).error)) {
  fail('This needs Linux, two cores, and: apt-get install wrk nginx-light libnginx-mod-http-lua lua-nginx-redis');
}
const peers = new URL('peers/', import.meta.url);
if (
  !existsSync(new URL('node_modules', peers)) &&
  spawnSync('npm', ['ci', '--ignore-scripts'], { cwd: peers, stdio: 'inherit' }).status !== 0
) {
  fail("The peers' packages could not be installed.");
}

const stack = await startStack();
try {
  const redisVersion = /redis_version:(\S+)/.exec(await stack.redisClient.info('server'))[1];
  console.log(`${cpus().length} × ${cpus()[0].model}, Node ${process.versions.node}, Redis ${redisVersion}\n`);
  for (const name of chosen) {
    console.log(`## ${name}\n`);
    await PARTS[name](stack, options);
  }
} finally {
  await stack.stop();
}
