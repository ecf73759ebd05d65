import { expect, test } from '@jest/globals';
import { RedisGuard } from '#libs/redis';
import { connectTo, startRedis } from '#test/support';
import { counterOf } from '../../../test/suites/limiter-rig.js';
import { describeLimiter } from '../../../test/suites/limiter.js';
import { Limiter } from './index.js';

describeLimiter(async () => ({ REDIS_URL: (await startRedis()).url }));

test('a process that stalls past the deadline with each decision under way takes none for an outage', async () => {
  const deadlineMs = 700;
  // A Redis that has never seen the script, so that the first decision takes two round trips.
  const redis = await connectTo({ REDIS_URL: (await startRedis()).url });
  const limiter = new Limiter(redis, { guard: new RedisGuard(redis, deadlineMs) });
  const counters = [counterOf({ limit: 5, period: '1d', align: 'first-call' })];

  for (const remaining of [4, 3]) {
    const deciding = new Promise((resolve) => limiter.spend(counters, 1, resolve));
    setImmediate(() => Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, deadlineMs + 100));
    expect(await deciding).toMatchObject({ allowed: true, standings: [{ remaining }] });
  }
});
