import { startNginxWithLua, startNodePeer } from '../rig/contenders.js';
import { measureLatency, measureLoad, runWrk, usageRolledUp } from '../rig/load.js';
import { figure, interleave, percentile, printTable, times, withRange } from '../rig/statistics.js';
import { secretOf, seedTenant } from '../rig/tenants.js';

const KEYS = 1000;
const WARM_UP_SECONDS = 6;
/** So slow that each request is alone. */
const LONE_RATE = 100;
const PEERS = { Fastify: '@fastify/rate-limit', Express: 'express-rate-limit', NestJS: '@nestjs/throttler' };

/** What a shared limit adds to an app, beside a hop through nginx. `FRAMEWORKS=Fastify` measures only that one. */
export async function middleware(stack, { rounds, seconds }) {
  const tenant = await seedTenant(stack, 'middleware', { keys: KEYS });
  const { body: checker } = await stack.api('POST', '/admin-token/create', { role: 'checker' }, 'middleware');
  const [gateway, nginx] = [await stack.startGateway(), await startNginxWithLua(stack)];
  const startApp = (FRAMEWORK, LIMITER) =>
    startNodePeer(stack, 'app', {
      status: LIMITER === 'weir' ? 401 : 200,
      env: { FRAMEWORK, LIMITER, CHECK_URL: gateway.opsUrl, CHECK_TOKEN: checker.secret },
    });
  const nextSecret = (index) => secretOf(tenant.tenantId, index % KEYS);
  const rows = [];
  for (const framework of process.env.FRAMEWORKS?.split(',') ?? Object.keys(PEERS)) {
    const apps = {
      bare: await startApp(framework, 'none'),
      Weir: { ...(await startApp(framework, 'weir')), behind: gateway.server, opsUrl: gateway.opsUrl },
      [PEERS[framework]]: await startApp(framework, 'peer'),
    };
    const each = (contenders, measure) =>
      Object.fromEntries(Object.entries(contenders).map(([name, one]) => [name, () => measure(one)]));
    for (const { url } of [...Object.values(apps), apps.Weir]) await runWrk(url, tenant, WARM_UP_SECONDS);
    await usageRolledUp(stack);
    const { bare, hop, ...cost } = await interleave(
      rounds,
      each({ ...apps, hop: nginx }, (one) => measureLoad(stack, one, tenant, seconds)),
    );
    const latency = await interleave(
      1,
      each(apps, ({ url }) => measureLatency(url, nextSecret, LONE_RATE, seconds, 1)),
    );
    for (const [name, own] of Object.entries(cost)) {
      const added = own.rounds.map(({ cpu }, round) => cpu - bare.rounds[round].cpu);
      const ratio = percentile(
        added.map((cpu, round) => cpu / hop.rounds[round].cpu),
        0.5,
      );
      const later = latency[name].p50 - latency.bare.p50;
      rows.push([`${framework}, ${name}`, figure(percentile(added, 0.5)), times(ratio), figure(later, 2)]);
    }
    const shares = `${figure(cost.Weir.gateway)} in the gateway and ${figure(cost.Weir.redis)} in Redis`;
    console.log(
      `${framework} alone takes ${withRange(bare, 'cpu')} µs, and the hop ${withRange(hop, 'cpu')}. Weir adds ${shares}.`,
    );
    for (const { server } of Object.values(apps)) await server.stop();
  }
  printTable(['App and limiter', 'Added CPU µs', 'Beside a hop through nginx', 'Added to a lone request, ms'], rows);
  for (const { server } of [gateway, nginx]) await server.stop();
}
