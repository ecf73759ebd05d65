import { expect } from '@jest/globals';
import { until } from '#test/support';
import { call, createKey, statusOf, unique, untilInSync, usedBy } from './calls.js';
import { startLoad } from './load.js';

export const isDecided = (answer) => answer.remaining !== null;
const countWrites = ({ live, revoked }) => live.length + revoked.length;

/** Resolves once each of the lanes has had `count` more answers that fit. */
export async function untilAnswered(lanes, fits = () => true, count = 3) {
  const marks = lanes.map(({ answers }) => answers.length);
  await until(() => lanes.every(({ answers }, lane) => answers.slice(marks[lane]).filter(fits).length >= count));
}

/** Resolves once calls have been served without Redis. */
export const untilDegraded = (lanes) => untilAnswered(lanes, (answer) => answer.status === 200 && !isDecided(answer));

async function untilHealthy({ lanes, written }) {
  const before = countWrites(written);
  await until(() => countWrites(written) > before && written.revoked.length > 0);
  await untilAnswered(lanes, isDecided);
}

function expectNoneHung({ lanes }, statuses) {
  const answers = lanes.flatMap((lane) => lane.answers);
  expect(answers.filter(({ status }) => !statuses.includes(status))).toEqual([]);
}

async function expectNoWriteLost({ gateways }, { api, written }) {
  for (const [keys, inAdmin, atGateway] of [
    [written.live, 200, 200],
    [written.revoked, 404, 401],
  ]) {
    for (const { consumerApiKeyId, secret } of keys) {
      expect((await api.get(`/consumer-api-key/${consumerApiKeyId}`)).status).toBe(inAdmin);
      for (const gateway of gateways) expect(await statusOf(gateway, secret)).toBe(atGateway);
    }
  }
}

async function expectNoDoubleCharge({ backend }, { api, lanes }, keepsCounters) {
  for (const { key, answers } of lanes) {
    // The quota may fall by the calls made, and by no more. One that was admitted without Redis may be charged late.
    const decided = answers.map((answer, index) => ({ ...answer, index })).filter(isDecided);
    const [first] = decided;
    const overcharged = decided.filter(({ remaining, index }) => first.remaining - remaining > index - first.index);
    expect(overcharged).toEqual([]);
    const used = await usedBy(api, key);
    expect(used).toBeLessThanOrEqual(answers.length);
    if (keepsCounters) expect(used).toBeGreaterThanOrEqual(decided.length);
  }
  const forwarded = backend.requests.map(({ url }) => url).filter((url) => url.startsWith('/call-'));
  expect(new Set(forwarded).size).toBe(forwarded.length);
}

async function expectExactAgain({ gateways }, { api }) {
  // The key may be on a shard that none of a gateway's lanes has called. One customer's keys share a shard, so a second tries it first.
  const { customerId } = await api.create('customer', { customerId: unique('customer') });
  const scout = await createKey(api, 1_000_000, { customerId });
  const { secret } = await createKey(api, 5, { customerId });
  for (const gateway of gateways) await until(async () => isDecided(await call(gateway, scout.secret)));
  const calls = Array.from({ length: 12 }, (_, index) => statusOf(gateways[index % gateways.length], secret));
  expect((await Promise.all(calls)).sort()).toEqual([...Array(5).fill(200), ...Array(7).fill(429)]);
}

/** Usage reports hold each answered call once. Only for faults that lose neither a gateway nor Redis's data. */
export async function expectUsageExact({ api, lanes }) {
  for (const { key, answers } of lanes) {
    const answered = answers.filter(({ status }) => status === 200).length;
    const counted = async () => (await api.get(`/consumer-api-key/${key.consumerApiKeyId}`)).body.usage.totalRequests;
    await until(async () => (await counted()) >= answered);
    expect(await counted()).toBe(answered);
  }
}

/**
 * Runs `fault(load)` under load and waits for Weir to recover unaided. Then: every call was answered with one of
 * `statuses`, no answered write is lost, no call was charged twice, and limits are exact again.
 */
export async function drill(stack, fault, { statuses = [200], keepsCounters = true, ...loadOptions } = {}) {
  const load = await startLoad(stack, loadOptions);
  try {
    await untilHealthy(load);
    await fault(load);
    await untilInSync(stack);
    await untilHealthy(load);
  } finally {
    await load.stop();
  }
  await untilInSync(stack);
  expectNoneHung(load, statuses);
  await expectNoWriteLost(stack, load);
  await expectNoDoubleCharge(stack, load, keepsCounters);
  await expectExactAgain(stack, load);
  return load;
}
