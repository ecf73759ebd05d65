import { randomUUID } from 'node:crypto';
import { counterKey, Limiter } from '#libs/limiter';
import { compileRule } from '#libs/policy';
import { closeRedis, connectRedis, whenReady } from '#libs/redis';
import { readSettings } from '#libs/settings';
import { CONNECTIONS } from '../rig/load.js';
import { cpuMicros, MEASURED_CORE, pin, SUPPORT_CORE } from '../rig/processes.js';
import { cpuRatio, figure, interleave, printTable, withRange } from '../rig/statistics.js';
import { NEVER_REACHED } from '../rig/tenants.js';

const KEYS = 1000;
const PEER = 'rate-limiter-flexible';
const roomy = (algorithm, period, name) => ({ name, algorithm, limit: NEVER_REACHED, period });
const PLANS = {
  'fixed-window': [roomy('fixed-window', 'hour')],
  'sliding-window': [roomy('sliding-window', 'minute')],
  'token-bucket': [roomy('token-bucket', 'hour')],
  'leaky-bucket': [roomy('leaky-bucket', 'hour')],
  'concurrency, with its release': [roomy('concurrency')],
  'three rules': [
    roomy('token-bucket', 'second', 'a'),
    roomy('sliding-window', 'minute', 'b'),
    roomy('fixed-window', 'month', 'c'),
  ],
};

function countersFor(rules) {
  const subject = { tenantId: 'default', kind: 'key', id: randomUUID() };
  return rules.map((rule) => ({ subject, rateLimitId: 'plan', rule }));
}

const spend = (limiter, counters) =>
  new Promise((resolve, reject) =>
    limiter.spend(counters, 1, (decision) =>
      decision?.allowed ? resolve(decision) : reject(new Error('Not admitted.')),
    ),
  );

async function connect(stack) {
  const redis = connectRedis(readSettings({ REDIS_URL: stack.redis.url }));
  await whenReady(redis, 5000);
  return redis;
}

/** Keeps as many decisions in flight as the proxy benchmark has connections. */
async function measure(stack, decide, seconds) {
  const cpuSoFar = () => process.cpuUsage().user + process.cpuUsage().system + cpuMicros(stack.redis.server.pid);
  const [cpuBefore, endsAt] = [cpuSoFar(), performance.now() + seconds * 1000];
  let decisions = 0;
  async function caller() {
    while (performance.now() < endsAt) await decide(decisions++ % KEYS);
  }
  await Promise.all(Array.from({ length: CONNECTIONS }, caller));
  return { cpu: (cpuSoFar() - cpuBefore) / decisions, perSecond: decisions / seconds };
}

/** The limiter library alone, beside rate-limiter-flexible on the same Redis. */
export async function limiter(stack, { rounds, seconds }) {
  const { flexibleLimiter } = await import('../peers/flexible.js');
  const peer = flexibleLimiter(stack.redis.url, NEVER_REACHED);
  const peerKeys = Array.from({ length: KEYS }, () => randomUUID());
  const redis = await connect(stack);
  const weir = new Limiter(redis);
  const deciders = { [PEER]: (index) => peer.consume(peerKeys[index]) };
  for (const [name, plan] of Object.entries(PLANS)) {
    const rules = plan.map(compileRule);
    const counters = Array.from({ length: KEYS }, () => countersFor(rules));
    deciders[name] = (index) => spend(weir, counters[index]).then((decision) => weir.release(decision));
  }

  pin(process.pid, MEASURED_CORE);
  const measurements = {};
  for (const [name, decide] of Object.entries(deciders)) {
    await measure(stack, decide, 1);
    measurements[name] = () => measure(stack, decide, seconds / 2);
  }
  const cost = await interleave(rounds, measurements);
  pin(process.pid, SUPPORT_CORE);
  printTable(
    ['Decision', 'CPU µs', 'Decisions/s', 'Per CPU-second'],
    Object.entries(cost).map(([name, each]) => [
      name,
      withRange(each, 'cpu'),
      figure(each.perSecond),
      cpuRatio(cost[PEER], each),
    ]),
  );
  await weir.close();
  peer.close();
  closeRedis(redis);
}

/** Redis's own account of one counter, name included. */
export async function bytes(stack) {
  const redis = await connect(stack);
  const cases = [
    ...['fixed-window', 'token-bucket', 'leaky-bucket'].map((algorithm) => [algorithm, algorithm, 10, 6000]),
    ['sliding-window, 10 calls a period', 'sliding-window', 10, 6000],
    ['sliding-window, busy without pause', 'sliding-window', 2000, 50],
    ['concurrency, 5 in flight', 'concurrency', 5, 0],
  ];
  const rows = [];
  for (const [name, algorithm, calls, gapMs] of cases) {
    let time = Date.now();
    const weir = new Limiter(redis, { clock: () => time });
    const counters = countersFor([compileRule(roomy(algorithm, algorithm === 'concurrency' ? undefined : 'minute'))]);
    for (let call = 0; call < calls; call++, time += gapMs) await spend(weir, counters);
    rows.push([name, figure(await redis.memory('USAGE', counterKey(counters[0])))]);
    await weir.close();
  }
  printTable(['Counter', 'Bytes'], rows);
  closeRedis(redis);
}
