import { execFile } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { Client } from 'undici';
import { releasedWeir } from '../../scripts/release-checkout.js';
import { startNodePeer } from '../rig/contenders.js';
import { CONNECTIONS, runWrk } from '../rig/load.js';
import { LAST_RELEASE } from '../rig/stack.js';
import { figure, printTable, times } from '../rig/statistics.js';
import { secretOf, seedTenant } from '../rig/tenants.js';

const KEYS = 1000;
/** About as many requests as a gateway serves between two reports of usage. */
const WAVES = 50;
const WARM_UP_ROUNDS = 20;
const ROUNDS = 6;
const preloading = (name) => ({ NODE_OPTIONS: `--import=${new URL(`../peers/${name}.js`, import.meta.url)}` });
/** Time passes some fifty times faster for a process under callgrind. */
const PATIENT = { WEIR_STORE_DEADLINE_MS: '30000', WEIR_UPSTREAM_CONNECTION_AGE_MS: '3600000' };

/** Sends a request on each connection, waits for all and starts again, so that the work does not depend on the machine's speed. */
function waves(url) {
  const clients = Array.from({ length: CONNECTIONS }, () => new Client(url));
  let sent = 0;
  async function call(client) {
    const headers = { authorization: `Bearer ${secretOf('counted', sent++ % KEYS)}` };
    const { statusCode, body } = await client.request({ method: 'GET', path: `/resource-0/${sent}`, headers });
    await body.dump();
    if (statusCode !== 200) throw new Error(`${url} answered ${statusCode}`);
  }
  return async (count) => {
    for (let wave = 0; wave < count; wave++) await Promise.all(clients.map(call));
  };
}

/** Without V8's optimising compiler, which is still at work long after the warm-up and would add up to a quarter. */
function instructionsIn(dump) {
  let total = 0;
  for (const part of dump.split(/^fn=/m).slice(1)) {
    if (/^.*compiler::/.test(part)) continue;
    // The line after `calls=` has the cost of the function that is called.
    for (const [, count] of part.replace(/^calls=.*\n.*/gm, '').matchAll(/^[\d+*-]\S* (\d+)/gm)) total += Number(count);
  }
  return total;
}

/** In user space, on all threads. callgrind counts them where a virtual machine hides the CPU's own counters. */
async function countInstructions(folder, start) {
  const output = join(folder, `callgrind-${performance.now()}`);
  const callgrind = [
    'valgrind',
    '-q',
    '--tool=callgrind',
    '--instr-atstart=no',
    '--compress-strings=no',
    `--callgrind-out-file=${output}`,
  ];
  // Without these, the counts would depend on when background threads and heuristics about time get their turn.
  const steady = ['--single-threaded', '--min-semi-space-size=16', '--no-memory-reducer'];
  const { server, url } = await start(preloading('paced-intervals'), [...callgrind, process.execPath, ...steady]);
  const tell = (...command) => promisify(execFile)('vgdb', [`--pid=${server.pid}`, ...command]);
  const send = waves(url);
  async function runRound() {
    await send(WAVES / 2);
    server.signal('SIGUSR2');
    await send(WAVES / 2);
  }
  process.stderr.write(`  warming ${server.name} up\n`);
  for (let round = 0; round < WARM_UP_ROUNDS; round++) await runRound();
  await tell('instrumentation', 'on');
  await send(5);
  const counts = [];
  for (let round = 1; round <= ROUNDS; round++) {
    process.stderr.write(`  round ${round} of ${ROUNDS}\n`);
    await tell('zero');
    await runRound();
    await tell('dump');
    counts.push(instructionsIn(readFileSync(`${output}.${round}`, 'utf8')) / (WAVES * CONNECTIONS));
  }
  await tell('instrumentation', 'off');
  await server.stop();
  return counts;
}

async function countBytes(start, tenant) {
  const { server, url } = await start(preloading('allocations'));
  async function allocated() {
    const line = server.waitForLine(/^allocated/);
    server.signal('SIGUSR2');
    return Number((await line).split(' ')[1]);
  }
  await runWrk(url, tenant, 6);
  await allocated();
  const rounds = [];
  while (rounds.length < 3) {
    const { requests } = await runWrk(url, tenant, 3);
    rounds.push((await allocated()) / requests);
  }
  await server.stop();
  // Code allocates more while V8 is optimising it again, and never less.
  return Math.min(...rounds);
}

/** What a proxied call costs the process itself, in measures that a noisy machine does not change. `BESIDE` names another `weir` to count. */
export async function instructions(stack) {
  const tenant = await seedTenant(stack, 'counted', { keys: KEYS });
  const weir = (bin) => (env, node) => stack.startGateway({ ...env, ...PATIENT }, bin, node);
  const contenders = {
    Weir: weir(),
    [process.env.BESIDE ?? `Weir ${LAST_RELEASE}`]: weir(process.env.BESIDE ?? releasedWeir(LAST_RELEASE)),
    'Node + undici, no limiter': (env, node) => startNodePeer(stack, 'bare', { env, node }),
  };
  const rows = [];
  let first;
  for (const [name, start] of Object.entries(contenders)) {
    const counts = await countInstructions(stack.folder, start);
    // A round with a full collection of garbage costs more, and none costs less.
    const [least, next] = counts.toSorted((a, b) => a - b);
    process.stderr.write(`  ${counts.map((count) => figure(count)).join('  ')}\n`);
    rows.push([
      name,
      figure(least),
      figure(next),
      times(least / (first ??= least)),
      figure(await countBytes(start, tenant)),
    ]);
  }
  printTable(['Proxied call', 'Instructions', 'In the next best round', 'Beside Weir', 'Bytes allocated'], rows);
}
