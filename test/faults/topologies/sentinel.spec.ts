import { beforeAll, describe, expect, it } from '@jest/globals';
import { until } from '#test/support';
import { copiedUse, createKey, statusesOf, statusOf, untilInSync, usedBy } from '../calls.js';
import { drill } from '../drill.js';
import { describeLimiter } from '../../suites/limiter.js';
import { describeSync } from '../../suites/sync.js';
import { denials, REPLICATION_PASSWORD, untilReplicating } from './nodes.js';
import { startSentinel } from './sentinel.js';
import { startStackOn, tour } from './tour.js';

const FAILOVER_TEST_MS = 180_000;
let sentinel;

beforeAll(async () => {
  sentinel = await startSentinel();
});

describe('the limiter behind Sentinel', () => describeLimiter(() => sentinel.settings));

describe('Weir behind Sentinel', () => {
  let stack;
  beforeAll(async () => {
    stack = await startStackOn(sentinel, { gateways: 3 });
  });

  describeSync(() => stack);

  it('limits, reports usage and manages counters', () => tour(stack, sentinel));

  it(
    'leaves a frozen master for its replica',
    async () => {
      let frozen;
      const freeze = async () => (frozen = await sentinel.failOver((master) => master.signal('SIGSTOP')));
      await drill(stack, freeze, { keepsCounters: false });
      frozen.signal('SIGCONT');
      await untilReplicating(frozen);
      await untilInSync(stack);
      // ioredis names itself to Sentinels whatever it is told, and ignores a refusal.
      const ofSentinels = (await denials(sentinel.sentinels)).filter((entry) => !entry.includes('client|setinfo'));
      expect([...(await denials(sentinel.nodes)), ...ofSentinels]).toEqual([]);
    },
    FAILOVER_TEST_MS,
  );

  it(
    'resumes unaided when the master is killed, and mends the writes, charges and resets that its replica never got',
    async () => {
      const revoked = await createKey(stack.api, 100);
      const [spent, wasReset] = [await createKey(stack.api, 3), await createKey(stack.api, 3)];
      await statusesOf(stack.gateway, wasReset.secret, 3);
      let created;
      const killAheadOfReplica = async (master, replica) => {
        await master.client.wait(1, 5000);
        await replica.client.config('SET', 'masterauth', `not-${REPLICATION_PASSWORD}`);
        await master.client.client('KILL', 'TYPE', 'replica');
        await stack.api.delete(`/consumer-api-key/${revoked.consumerApiKeyId}`);
        created = await createKey(stack.api, 100);
        await stack.api.post(`/consumer-api-key/${wasReset.id}/reset`);
        await statusesOf(stack.gateway, spent.secret, 3);
        await until(async () => (await copiedUse(stack.database, spent)) === 3);
        await untilInSync(stack);
        await master.kill();
      };
      await drill(stack, () => sentinel.failOver(killAheadOfReplica), { keepsCounters: false });
      expect([await usedBy(stack.api, spent), await usedBy(stack.api, wasReset)]).toEqual([3, 0]);
      for (const gateway of stack.gateways) {
        expect([await statusOf(gateway, created.secret), await statusOf(gateway, revoked.secret)]).toEqual([200, 401]);
      }
    },
    FAILOVER_TEST_MS,
  );

  it('starts a gateway while the first Sentinel on its list is down', async () => {
    await sentinel.sentinels[0].server.stop();
    const gateway = await stack.addGateway();
    const { secret } = await createKey(stack.api, 1);
    await until(async () => (await statusOf(gateway, secret)) === 429);
  });
});
