import { execFile } from 'node:child_process';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { Pool } from 'undici';
import { cpuMicros, giveWay, waitUntil } from './processes.js';
import { percentile } from './statistics.js';

export const CONNECTIONS = 64;
/** Until V8 has optimised the slowest contender. */
export const WARM_UP_SECONDS = 15;
const script = fileURLToPath(new URL('load.lua', import.meta.url));

export async function runWrk(url, { tenantId, keys, endpoints, secretsFile = '', checkToken = '' }, seconds) {
  const args = [
    '-t1',
    `-c${CONNECTIONS}`,
    `-d${seconds}s`,
    '--timeout',
    '10s',
    '-s',
    script,
    url,
    '--',
    tenantId,
    keys,
    endpoints,
    secretsFile,
    checkToken,
  ];
  const { stdout } = await promisify(execFile)('wrk', args.map(String));
  return JSON.parse(stdout.trim().split('\n').at(-1));
}

/** Until the admin API has taken every batch, so that no contender pays for Weir's. */
export async function usageRolledUp(stack) {
  await sleep(1100);
  await waitUntil(async () => (await stack.redisClient.xlen('weir:1:{usage}:batches')) === 0);
  await waitUntil(
    async () => (await stack.database.query('SELECT FROM "ParkedUsage" LIMIT 1')).rowCount === 0,
    300_000,
    250,
  );
}

/**
 * Saturates a contender, and divides the CPU time of it and of Redis by the requests served. Fails if any request got
 * another answer than the one meant. `behind` is a gateway that the contender asks, whose time counts too.
 */
export async function measureLoad(stack, { url, server, opsUrl, behind }, tenant, seconds, { refused = false } = {}) {
  const pids = [server, stack.admin.server, stack.postgres.server, ...stack.redisNodes.map((node) => node.server)].map(
    ({ pid }) => pid,
  );
  // Rolling up usage goes on, but must not slow the load that shares its core.
  for (const pid of pids.slice(1, 3)) giveWay(pid);
  const before = pids.map(cpuMicros);
  const behindBefore = behind ? cpuMicros(behind.pid) : 0;
  const load = await runWrk(url, tenant, seconds);
  if (opsUrl) await usageRolledUp(stack);
  const [own, admin, postgres, ...nodes] = pids.map((pid, at) => (cpuMicros(pid) - before[at]) / load.requests);
  const redis = nodes.reduce((sum, each) => sum + each);
  const gateway = behind ? (cpuMicros(behind.pid) - behindBefore) / load.requests : 0;
  if (load.failed > 0 || load.refused !== (refused ? load.requests : 0)) {
    throw new Error(`${server.name} answered wrongly: ${JSON.stringify(load)}\n${server.lastOutput}`);
  }
  if (opsUrl && !/^weir_local_decisions_total 0$/m.test(await (await fetch(`${opsUrl}/metrics`)).text())) {
    throw new Error('The gateway decided without Redis, so this is no measurement of it.');
  }
  return {
    cpu: own + gateway + redis,
    gateway,
    own,
    redis,
    admin,
    postgres,
    rollUp: admin + postgres,
    perSecond: (load.requests / load.micros) * 1e6,
  };
}

/**
 * Sends at a fixed rate whatever the answers do, so that a stall counts for every request that it delays. A lead-in is not
 * counted: in it, a contender that has been idle opens its connections again.
 */
export async function measureLatency(url, nextSecret, perSecond, seconds, leadInSeconds = 0) {
  const pool = new Pool(url);
  const calls = [];
  async function call() {
    const startedAt = performance.now();
    const headers = { authorization: `Bearer ${nextSecret(calls.length)}` };
    const { statusCode, body } = await pool.request({ method: 'GET', path: '/resource-0/7f3c', headers });
    await body.text();
    return { statusCode, ms: performance.now() - startedAt };
  }
  for (const startedAt = performance.now(); calls.length < perSecond * (leadInSeconds + seconds); await sleep(1)) {
    while (calls.length < ((performance.now() - startedAt) * perSecond) / 1000) calls.push(call());
  }
  const answers = (await Promise.all(calls)).slice(perSecond * leadInSeconds);
  await pool.close();
  const times = answers.map((answer) => answer.ms);
  const served = answers.filter((answer) => answer.statusCode === 200).length / answers.length;
  return { p50: percentile(times, 0.5), p99: percentile(times, 0.99), served };
}
