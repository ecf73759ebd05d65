import { startNodePeer } from '../rig/contenders.js';
import { measureLatency, measureLoad, runWrk, usageRolledUp, WARM_UP_SECONDS } from '../rig/load.js';
import { cpuRatio, figure, interleave, printTable, withRange } from '../rig/statistics.js';
import { SPENT_PLAN, secretOf, seedTenant } from '../rig/tenants.js';

const BYSTANDER_RATE = 200;

/** What a 429 costs beside a proxied call, and how other keys fare during one key's flood. */
export async function refusals(stack, { rounds, seconds }) {
  const served = await seedTenant(stack, 'served', { keys: 1000 });
  const spent = await seedTenant(stack, 'spent', { keys: 1000, plan: SPENT_PLAN });
  const flooding = { ...spent, keys: 1 };
  const gateway = await stack.startGateway();
  const floor = await startNodePeer(stack, 'refusing', { status: 429 });
  await runWrk(floor.url, spent, WARM_UP_SECONDS);
  for (const tenant of [served, spent]) await runWrk(gateway.url, tenant, WARM_UP_SECONDS);
  await usageRolledUp(stack);

  const cost = await interleave(rounds, {
    Proxied: () => measureLoad(stack, gateway, served, seconds),
    'Refused, 1,000 keys': () => measureLoad(stack, gateway, spent, seconds, { refused: true }),
    'Refused, one key': () => measureLoad(stack, gateway, flooding, seconds, { refused: true }),
    'Node alone, a fixed 429': () => measureLoad(stack, floor, spent, seconds, { refused: true }),
  });
  printTable(
    ['Call', 'CPU µs', 'Requests/s', 'Cost'],
    Object.entries(cost).map(([name, each]) => [
      name,
      withRange(each, 'cpu'),
      figure(each.perSecond),
      cpuRatio(each, cost.Proxied),
    ]),
  );

  const nextSecret = (index) => secretOf(served.tenantId, index % served.keys);
  const [flood, others] = await Promise.all([
    runWrk(gateway.url, flooding, seconds + 1),
    measureLatency(gateway.url, nextSecret, BYSTANDER_RATE, seconds),
  ]);
  console.log(
    `During one key's flood of ${figure((flood.refused / flood.micros) * 1e6)} refusals a second, ` +
      `${figure(others.served * 100, 1)}% of other keys' calls were served: p50 ${figure(others.p50, 1)} ms, p99 ${figure(others.p99, 1)} ms.\n`,
  );
  for (const { server } of [gateway, floor]) await server.stop();
}
