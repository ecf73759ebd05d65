import { randomUUID } from 'node:crypto';
import { setImmediate } from 'node:timers/promises';
import { counterKey, Limiter } from '#libs/limiter';
import { compileRule } from '#libs/policy';
import { closeRedis, connectRedis, Script, whenReady } from '#libs/redis';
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
  const cpuSoFar = () => [process.cpuUsage().user + process.cpuUsage().system, cpuMicros(stack.redis.server.pid)];
  const [cpuBefore, endsAt] = [cpuSoFar(), performance.now() + seconds * 1000];
  let decisions = 0;
  async function caller() {
    while (performance.now() < endsAt) await decide(decisions++ % KEYS);
  }
  await Promise.all(Array.from({ length: CONNECTIONS }, caller));
  const [own, redis] = cpuSoFar().map((micros, at) => (micros - cpuBefore[at]) / decisions);
  return { cpu: own + redis, redis, perSecond: decisions / seconds };
}

/** The least that three rules can cost with a key each: batched as the limiter is, but deciding nothing. */
function leastOfThree(redis) {
  const lua = `redis.call('MGET', unpack(KEYS))
    for at = 1, #KEYS do redis.call('SETRANGE', KEYS[at], '0', ARGV[1]) end`;
  const script = new Script(lua);
  const rules = PLANS['three rules'].map(compileRule);
  const keys = Array.from({ length: KEYS }, () => countersFor(rules).map((counter) => counterKey(counter)));
  let waiting, sent;
  return (index) => {
    if (!waiting) {
      const batch = (waiting = []);
      sent = setImmediate().then(() => {
        waiting = undefined;
        return script.run(redis, batch, ['x'.repeat(36)]);
      });
    }
    waiting.push(...keys[index]);
    return sent;
  };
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

  deciders['three counters, only read and written'] = leastOfThree(redis);

  pin(process.pid, MEASURED_CORE);
  const measurements = {};
  for (const [name, decide] of Object.entries(deciders)) {
    await measure(stack, decide, 1);
    measurements[name] = () => measure(stack, decide, seconds / 2);
  }
  const cost = await interleave(rounds, measurements);
  pin(process.pid, SUPPORT_CORE);
  printTable(
    ['Decision', 'CPU µs', 'of which Redis', 'Decisions/s', 'Per CPU-second'],
    Object.entries(cost).map(([name, each]) => [
      name,
      withRange(each, 'cpu'),
      figure(each.redis, 1),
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
