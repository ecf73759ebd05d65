import { figure, percentile } from '../rig/statistics.js';
import { NEVER_REACHED, secretOf, seedTenant } from '../rig/tenants.js';

const GATEWAYS = 3;
const WRITES = 300;

/** From sending a plan edit to its answer, which comes once every gateway enforces it. */
export async function sync(stack) {
  const { tenantId } = await seedTenant(stack, 'sync', { keys: 1 });
  const gateways = await Promise.all(Array.from({ length: GATEWAYS }, () => stack.startGateway()));
  const headers = { authorization: `Bearer ${secretOf(tenantId, 0)}` };
  const durations = [];
  for (let limit = NEVER_REACHED + 1; durations.length < WRITES; limit++) {
    const startedAt = performance.now();
    const { sync } = await stack.api('PATCH', '/rate-limit/plan', { limit }, tenantId);
    durations.push(performance.now() - startedAt);
    for (const { url } of gateways) {
      const enforced = (await fetch(url, { method: 'HEAD', headers })).headers.get('x-ratelimit-limit');
      if (sync !== 'applied' || enforced !== String(limit))
        throw new Error(`Limit ${limit} was ${sync}, but ${enforced} is enforced.`);
    }
  }
  console.log(
    `${WRITES} plan edits, each in force on ${GATEWAYS} gateways when answered: ` +
      `p50 ${figure(percentile(durations, 0.5))} ms, p99 ${figure(percentile(durations, 0.99))} ms.\n`,
  );
  for (const { server } of gateways) await server.stop();
}
