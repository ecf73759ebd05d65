import { writeFileSync } from 'node:fs';
import { barChart } from '../rig/chart.js';
import { startPeers } from '../rig/contenders.js';
import { measureLatency, measureLoad, runWrk, usageRolledUp, WARM_UP_SECONDS } from '../rig/load.js';
import { cpuRatio, figure, interleave, printTable, withRange } from '../rig/statistics.js';
import { secretOf, seedTenant } from '../rig/tenants.js';

const KEYS = 1000;
const MODERATE_RATE = 1000;
const LEAD_IN_SECONDS = 2;

const mapValues = (object, change) =>
  Object.fromEntries(Object.entries(object).map(([name, value]) => [name, change(value)]));

/** Proxied calls beside the peers: CPU at saturation, then latency at a moderate rate. */
export async function proxy(stack, { rounds, seconds, chart }) {
  const tenant = await seedTenant(stack, 'proxy', { keys: KEYS });
  const contenders = { Weir: await stack.startGateway(), ...(await startPeers(stack)) };
  for (const { url } of Object.values(contenders)) await runWrk(url, tenant, WARM_UP_SECONDS);
  await usageRolledUp(stack);

  const cost = await interleave(
    rounds,
    mapValues(contenders, (contender) => () => measureLoad(stack, contender, tenant, seconds)),
  );
  printTable(
    ['Proxied call', 'CPU µs', 'of which Redis', 'Requests/s', "Weir's requests per CPU-second"],
    Object.entries(cost).map(([name, each]) => [
      name,
      withRange(each, 'cpu'),
      figure(each.redis, 1),
      figure(each.perSecond),
      cpuRatio(each, cost.Weir),
    ]),
  );
  console.log(`Rolling up Weir's usage took the admin API and Postgres ${figure(cost.Weir.rollUp, 1)} µs a request.\n`);
  const title = 'Proxied requests per CPU-second (gateway and Redis; more is better)';
  if (chart)
    writeFileSync(
      chart,
      barChart(
        title,
        mapValues(cost, ({ cpu }) => 1e6 / cpu),
        'Weir',
      ),
    );

  const nextSecret = (index) => secretOf(tenant.tenantId, index % KEYS);
  const targets = { direct: stack.backend, ...contenders };
  const latencyOf = (url) =>
    measureLatency(url, nextSecret, MODERATE_RATE, seconds, LEAD_IN_SECONDS).finally(() => usageRolledUp(stack));
  async function setFsync(value) {
    await stack.database.query(`ALTER SYSTEM SET fsync = ${value}`);
    await stack.database.query('SELECT pg_reload_conf()');
  }
  /** On a virtual machine, a flush to disk can stop a whole core for milliseconds, and only Weir's rounds have any. */
  async function withoutFlushes() {
    await setFsync('off');
    return latencyOf(contenders.Weir.url).finally(() => setFsync('on'));
  }
  // The sender needs warming up too.
  await latencyOf(stack.backend.url);
  const { direct, ...latency } = await interleave(rounds, {
    ...mapValues(targets, (target) => () => latencyOf(target.url)),
    'Weir, with no flushes by Postgres': withoutFlushes,
  });
  printTable(
    [`Added latency at ${figure(MODERATE_RATE)} a second`, 'p50 ms', 'p99 ms'],
    Object.entries(latency).map(([name, { p50, p99 }]) => [
      name,
      figure(p50 - direct.p50, 2),
      figure(p99 - direct.p99, 2),
    ]),
  );
  console.log(`The backend alone: p50 ${figure(direct.p50, 2)} ms, p99 ${figure(direct.p99, 2)} ms.\n`);
  for (const { server } of Object.values(contenders)) await server.stop();
}
