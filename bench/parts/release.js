import { releasedWeir } from '../../scripts/release-checkout.js';
import { measureLoad, runWrk, usageRolledUp, WARM_UP_SECONDS } from '../rig/load.js';
import { LAST_RELEASE, startStack } from '../rig/stack.js';
import { cpuRatio, figure, printTable, sideBySide, withRange } from '../rig/statistics.js';
import { seedTenant, SPENT_PLAN } from '../rig/tenants.js';

const CALLS = { Proxied: {}, Refused: { plan: SPENT_PLAN } };

/** Requests beside the same in the last release. The two differ by less than a machine drifts, so they run at once. */
export async function release(stack, { rounds, seconds }) {
  const stackThen = await startStack();
  const sides = [
    [stackThen, await stackThen.startGateway({}, releasedWeir(LAST_RELEASE))],
    [stack, await stack.startGateway()],
  ];
  const rows = [];
  try {
    for (const [name, { plan }] of Object.entries(CALLS)) {
      const warmUp = async ([own, gateway]) => {
        const callers = await seedTenant(own, `release-${name.toLowerCase()}`, { keys: 1000, plan });
        await runWrk(gateway.url, callers, WARM_UP_SECONDS);
        await usageRolledUp(own);
        return () => measureLoad(own, gateway, callers, seconds, { refused: plan === SPENT_PLAN });
      };
      const [measureThen, measureNow] = await Promise.all(sides.map(warmUp));
      const { before, now } = await sideBySide(rounds, { before: measureThen, now: measureNow });
      rows.push([
        name,
        ...[before, now].flatMap((each) => [withRange(each, 'cpu'), figure(each.redis, 1)]),
        cpuRatio(now, before),
      ]);
    }
  } finally {
    await sides[1][1].server.stop();
    await stackThen.stop();
  }
  printTable(
    ['Call', `${LAST_RELEASE}: CPU µs`, 'of which Redis', 'Today: CPU µs', 'of which Redis', `Beside ${LAST_RELEASE}`],
    rows,
  );
}
