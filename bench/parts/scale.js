import { setTimeout as sleep } from 'node:timers/promises';
import { measureLoad, runWrk, usageRolledUp, WARM_UP_SECONDS } from '../rig/load.js';
import { memoryMb, waitUntil } from '../rig/processes.js';
import { cpuRatio, figure, interleave, percentile, printTable, withRange } from '../rig/statistics.js';
import { NEVER_REACHED, seedTenant } from '../rig/tenants.js';

const MANY_KEYS = 100_000;
const SOAK_MINUTES = 5;

const manyKeys = (stack) => (stack.manyKeys ??= seedTenant(stack, 'many', { keys: MANY_KEYS }));

/** Endpoints that the upstream declares and the plan's rule lists, so that both tables are searched. */
function seedEndpoints(stack, count) {
  const routes = Array.from({ length: count }, (_, index) => `GET /resource-${index}/{id}`);
  const plan = { limit: NEVER_REACHED, period: 'hour', endpoints: routes };
  return seedTenant(stack, `e${count}`, { keys: 1000, plan, endpoints: routes.map((route) => ({ route })) });
}

/** How the cost of a request grows with keys and with endpoints. Each case has a gateway of its own. */
export async function scale(stack, { rounds, seconds }) {
  const tenants = {
    '10,000 keys': { ...(await manyKeys(stack)), keys: 10_000 },
    '100,000 keys': await manyKeys(stack),
    '10 endpoints': await seedEndpoints(stack, 10),
    '1,000 endpoints': await seedEndpoints(stack, 1000),
  };
  const gateways = {};
  const measurements = {};
  for (const [name, tenant] of Object.entries(tenants)) {
    const gateway = (gateways[name] = await stack.startGateway());
    // Long enough to have seen every key, since wrk starts its list anew each time.
    for (let warmUp = WARM_UP_SECONDS; (await runWrk(gateway.url, tenant, warmUp)).requests < tenant.keys;) warmUp *= 2;
    await usageRolledUp(stack);
    measurements[name] = () => measureLoad(stack, gateway, tenant, 2 * seconds);
  }
  const cost = Object.entries(await interleave(rounds, measurements));
  printTable(
    ['Active', 'CPU µs', 'Beside the smaller', 'Roll-up µs', 'Peak MB'],
    cost.map(([name, each], index) => [
      name,
      withRange(each, 'cpu'),
      index % 2 ? cpuRatio(each, cost[index - 1][1]) : '',
      figure(each.rollUp, 1),
      figure(memoryMb(gateways[name].server.pid, 'VmHWM')),
    ]),
  );
  for (const { server } of Object.values(gateways)) await server.stop();
}

/** A gateway's memory at saturation with 100,000 active keys. */
export async function soak(stack) {
  const tenant = await manyKeys(stack);
  const { url, server } = await stack.startGateway();
  const loading = runWrk(url, tenant, SOAK_MINUTES * 60);
  const minutes = [];
  while (minutes.length < SOAK_MINUTES) {
    const samples = [];
    while (samples.length < 60) samples.push(await sleep(990).then(() => memoryMb(server.pid)));
    minutes.push(samples);
  }
  const { requests, refused, failed } = await loading;
  printTable(
    ['Minute', ...minutes.map((_, index) => index + 1)],
    [
      ['Median MB', ...minutes.map((samples) => figure(percentile(samples, 0.5)))],
      ['Peak MB', ...minutes.map((samples) => figure(Math.max(...samples)))],
    ],
  );
  console.log(`${figure(requests)} requests, of which ${refused + failed} were not served.\n`);
  await server.stop();
  await usageRolledUp(stack);
}

/** From an emptied Redis to a whole catalog. */
export async function rebuild(stack, { rounds }) {
  await manyKeys(stack);
  const { emptied } = await interleave(rounds, {
    async emptied() {
      await stack.redisClient.flushall();
      const startedAt = performance.now();
      await waitUntil(async () => (await stack.redisClient.hlen('weir:1:{catalog}:entries')) > MANY_KEYS);
      return { seconds: (performance.now() - startedAt) / 1000 };
    },
  });
  const { rows } = await stack.database.query('SELECT count(*)::int AS keys FROM "ApiKey"');
  const bytes = await stack.redisClient.memory('USAGE', 'weir:1:{catalog}:entries', 'SAMPLES', 0);
  console.log(
    `Rebuilding Redis for ${figure(rows[0].keys)} keys took ${withRange(emptied, 'seconds')} s. ` +
      `The catalog holds ${figure(bytes / rows[0].keys)} bytes a key.\n`,
  );
}
