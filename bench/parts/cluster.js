import { measureLoad, runWrk, usageRolledUp, WARM_UP_SECONDS } from '../rig/load.js';
import { startStack } from '../rig/stack.js';
import { cpuRatio, figure, interleave, printTable, withRange } from '../rig/statistics.js';
import { seedTenant } from '../rig/tenants.js';

const MASTERS = { 'One Redis': 0, 'A cluster of three masters': 3, 'An endpoint that enforces slots': 1 };

/** The same requests on each topology. Every key has a slot of its own, which is the dearest case. */
export async function cluster(plainStack, { rounds, seconds }) {
  const measurements = {};
  const started = [];
  try {
    for (const [name, masters] of Object.entries(MASTERS)) {
      const stack = masters > 0 ? await startStack({ masters }) : plainStack;
      if (masters > 0) started.push(stack);
      const tenant = await seedTenant(stack, 'topology', { keys: 1000 });
      const gateway = await stack.startGateway();
      started.push(gateway.server);
      await runWrk(gateway.url, tenant, WARM_UP_SECONDS);
      await usageRolledUp(stack);
      measurements[name] = () => measureLoad(stack, gateway, tenant, seconds);
    }
    const cost = Object.entries(await interleave(rounds, measurements));
    printTable(
      ['Counted in', 'CPU µs', 'of which Redis', 'Beside one Redis'],
      cost.map(([name, each]) => [name, withRange(each, 'cpu'), figure(each.redis, 1), cpuRatio(each, cost[0][1])]),
    );
  } finally {
    for (const each of started.toReversed()) await each.stop();
  }
}
