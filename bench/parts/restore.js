import { Limiter, ChangedCounters, counterKey } from '#libs/limiter';
import { compileRule } from '#libs/policy';
import { RedisGuard } from '#libs/redis';
import { waitUntil } from '../rig/processes.js';
import { figure, interleave, withRange } from '../rig/statistics.js';

const COUNTERS = 100_000;
const AT_ONCE = 2000;
const WAITING_NAMES = ['changed', 'claimed'].map((name) => `weir:1:{copies}:${name}`);

async function spendMonthlyQuotas(guard, tenantId) {
  const limiter = new Limiter(guard.redis, { guard });
  const rule = compileRule({ limit: 1000, period: 'month' });
  const counters = Array.from({ length: COUNTERS }, () => ({
    subject: { tenantId, kind: 'key', id: crypto.randomUUID() },
    rule,
  }));
  for (let first = 0; first < COUNTERS; first += AT_ONCE) {
    const some = counters.slice(first, first + AT_ONCE);
    await Promise.all(some.map((counter) => new Promise((resolve) => limiter.spend([counter], 1, resolve))));
  }
  return counters.map((counter) => counterKey(counter));
}

/** Copying 100,000 monthly counters to Postgres, and putting them back in an emptied Redis. */
export async function restore(stack, { rounds }) {
  const { tenantId } = (await stack.api('POST', '/tenant/create', { tenantId: 'monthly' })).body;
  const guard = new RedisGuard(stack.redisClient, 30_000);
  const names = await spendMonthlyQuotas(guard, tenantId);
  const secondsUntil = async (condition) => {
    const startedAt = performance.now();
    await waitUntil(condition, 120_000, 100);
    return (performance.now() - startedAt) / 1000;
  };
  await new ChangedCounters(guard).add(names);
  const copySeconds = await secondsUntil(async () => (await stack.redisClient.exists(WAITING_NAMES)) === 0);

  const { emptied } = await interleave(rounds, {
    async emptied() {
      await stack.redisClient.flushall();
      const seconds = await secondsUntil(async () => (await stack.redisClient.get('weir:1:{mark0}')) > 0);
      if ((await stack.redisClient.exists(names)) !== COUNTERS) throw new Error('Some counters were not restored.');
      return { seconds };
    },
  });
  console.log(
    `Copying ${figure(COUNTERS)} counters to Postgres took ${figure(copySeconds, 1)} s. ` +
      `Restoring them to an emptied Redis took ${withRange(emptied, 'seconds')} s.\n`,
  );
  await stack.api('DELETE', `/tenant/${tenantId}?confirm=${tenantId}`);
}
