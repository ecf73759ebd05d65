import { setTimeout as sleep } from 'node:timers/promises';
import { createTenant } from '#test/support';
import { call, createPlan, unique } from './calls.js';

const LIMIT = 1_000_000;
const MAX_CALLS_A_LANE = 5000;
const CALL_PAUSE_MS = 15;
const MAX_WRITES = 300;
const WRITE_PAUSE_MS = 100;

/**
 * Bounded traffic until `stop()`. Each lane calls one gateway with a key of its own, one call after another, so its
 * answers show each charge. Meanwhile a writer creates keys and revokes every other one.
 */
export async function startLoad(stack, { lanesPerGateway = 2 } = {}) {
  // Under `allow`, an answer has limit headers exactly when Redis decided it.
  const { api, tenantId } = await createTenant(stack, { settings: { onStoreFailure: 'allow' } });
  const rateLimitId = await createPlan(api, LIMIT);
  const lanes = [];
  for (const gateway of stack.gateways.flatMap((gateway) => Array(lanesPerGateway).fill(gateway))) {
    lanes.push({ gateway, key: await api.create('consumer-api-key', { name: 'lane', rateLimitId }), answers: [] });
  }
  /** Keys whose last write was answered. One whose revocation got no answer may be either, and is in neither list. */
  const written = { live: [], revoked: [] };
  let stopped = false;

  async function drive({ gateway, key, answers }) {
    while (!stopped && answers.length < MAX_CALLS_A_LANE) {
      const path = `/${unique('call')}`;
      const { status, remaining } = await call(gateway, key.secret, { path });
      answers.push({ path, status, remaining });
      await sleep(CALL_PAUSE_MS);
    }
  }

  async function write() {
    for (let count = 0; !stopped && count < MAX_WRITES; count++) {
      const key = await api.create('consumer-api-key', { name: 'written' }).catch(() => undefined);
      if (key && count % 2 === 0) written.live.push(key);
      else if (key) {
        const answer = await api.delete(`/consumer-api-key/${key.consumerApiKeyId}`).catch(() => undefined);
        if (answer?.status === 200) written.revoked.push(key);
      }
      await sleep(WRITE_PAUSE_MS);
    }
  }

  const running = Promise.all([...lanes.map(drive), write()]);
  return {
    api,
    tenantId,
    lanes,
    written,
    stop() {
      stopped = true;
      return running;
    },
  };
}
