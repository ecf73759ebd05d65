import fc from 'fast-check';
import { createLogger } from '#libs/logging';
import { closeRedis, connectRedis, whenReady } from '#libs/redis';
import { readSettings } from '#libs/settings';
import { afterFile, startRedis, until } from '#test/support';
import { BATCHES_KEY, RECORDERS_KEY } from '../../../libs/usage/src/batch-format.js';
import { SAMPLE_SIZE } from '../../../libs/usage/src/history-sample.js';
import { UsageReader, UsageRecorder } from '../../../libs/usage/src/index.js';
import { decodeCounts } from '../../../libs/usage/src/counts.js';

const NOON = Date.UTC(2030, 0, 1, 12);
const logger = createLogger('test', { WEIR_LOG_LEVEL: 'silent' });
const server = await startRedis();
const redis = connectRedis(readSettings({ REDIS_URL: server.url }));
const reader = new UsageReader(redis);
afterFile(() => closeRedis(redis));

beforeEach(async () => {
  await whenReady(redis, 10_000);
  await redis.flushall();
});

const call = (fields = {}) => ({
  ...{ at: NOON, tenantId: 'default', consumerApiKeyId: 'key', customerId: null, rateLimitId: 'basic' },
  ...{ endpoint: null, method: 'GET', path: '/', status: 200, outcome: 'admitted', rule: null, shadowRule: null },
  ...{ cost: 1, durationMs: 2, requestId: 'id', ...fields },
});
const sum = (rows, field) => rows.reduce((total, row) => total + row[field], 0);
const times = (count, make) => Array.from({ length: count }, (_, index) => make(index));

async function takeBatches() {
  const batches = [];
  for (let hasMore = true; hasMore;) {
    const read = await reader.read();
    await reader.remove(read.deliveries);
    batches.push(...read.deliveries.map((delivery) => delivery.batch));
    hasMore = read.hasMore;
  }
  return batches;
}

async function recordAll(calls) {
  const recorder = new UsageRecorder(redis, logger);
  calls.forEach((each) => recorder.record(each));
  await recorder.close();
  const batches = await takeBatches();
  return {
    batches,
    counts: batches.flatMap((b) => decodeCounts(b.counts)),
    history: batches.flatMap((b) => b.history),
  };
}

it('gives failures, cost and latency for admitted calls only', async () => {
  const { counts } = await recordAll([
    call({ cost: 5, durationMs: 1.5 }),
    call({ status: 503, durationMs: 30, at: NOON + 900 }),
    call({ status: 0 }),
    call({ shadowRule: 'trial' }),
    call({ outcome: 'refused', status: 429, rule: 'hourly', shadowRule: 'trial' }),
  ]);
  expect(counts).toMatchObject([
    { rule: '', admitted: 3, failed: 2, cost: 7, totalMs: 33.5, maxMs: 30, lastAt: NOON + 900 },
    { rule: 'trial', admitted: 1, shadowRefused: 1, refused: 0 },
    { rule: 'hourly', admitted: 0, shadowRefused: 0, refused: 1, failed: 0, cost: 0, totalMs: 0 },
  ]);
});

it('counts every call under its own minute and names, whatever the mix', async () => {
  const name = fc.constantFrom(null, 'a', 'b', '__proto__');
  const fields = fc.record({
    at: fc.integer({ min: NOON - 70_000, max: NOON + 70_000 }),
    tenantId: fc.constantFrom('a', 'b'),
    ...{ consumerApiKeyId: name, customerId: name, rateLimitId: name, endpoint: name, rule: name },
  });
  const seriesOf = (row, at) =>
    [row.tenantId, row.consumerApiKeyId, row.customerId, row.rateLimitId, row.endpoint, row.rule]
      .concat(Math.floor(at / 60_000))
      .join();
  const property = fc.asyncProperty(fc.array(fields, { maxLength: 500, size: 'max' }), async (given) => {
    const { counts } = await recordAll([...given, ...given].map((each) => call({ ...each, outcome: 'refused' })));
    const counted = counts.flatMap((row) => times(row.refused, () => seriesOf(row, row.lastAt)));
    expect(counted.sort()).toEqual([...given, ...given].map((each) => seriesOf(each, each.at)).sort());
  });
  await fc.assert(property, { seed: 5, numRuns: 20 });
});

it('splits many keys into batches whose sequences leave no gap', async () => {
  const { batches, counts } = await recordAll(times(10_000, (index) => call({ consumerApiKeyId: `key-${index}` })));
  expect(batches.map(({ sequence, calls }) => [sequence, calls])).toEqual([
    [0, 4096],
    [4096, 4096],
    [8192, 1808],
  ]);
  expect(new Set(counts.map((row) => row.consumerApiKeyId)).size).toBe(10_000);
});

it('thins a flood in history, says by how much, and keeps errors and quiet tenants whole', async () => {
  const { history } = await recordAll([
    ...times(10 * SAMPLE_SIZE, (index) => call({ at: NOON + index })),
    call({ status: 500 }),
    call({ tenantId: 'quiet' }),
  ]);
  expect(history.map((each) => each.represents)).toEqual([...times(SAMPLE_SIZE, () => 10), 1, 1]);
  expect(history.filter((each) => each.at >= NOON + 5 * SAMPLE_SIZE).length).toBeGreaterThan(SAMPLE_SIZE / 5);
});

it('keeps queries, secrets and what Postgres cannot store out of history', async () => {
  const paths = ['/a?token=1', `/k/api_key_${'x'.repeat(40)}/b`, '/\0\ud800', '/'.repeat(9000)];
  const { history } = await recordAll(paths.map((path) => call({ path, authorization: 'Bearer x' })));
  expect(history.map((each) => each.path)).toEqual(['/a', '/k/api_key_…/b', '/\uFFFD\uFFFD', '/'.repeat(512)]);
  expect(history[0]).not.toHaveProperty('authorization');
});

it('holds usage while Redis is down and delivers it afterwards', async () => {
  const recorder = new UsageRecorder(redis, logger);
  await server.stop();
  for (let second = 0; second < 5; second++) {
    recorder.record(call());
    await recorder.flush();
  }
  await server.restart();
  await whenReady(redis, 10_000);
  await recorder.close();
  expect(sum(await takeBatches(), 'calls')).toBe(5);
});

it('resends a batch whose fate is unknown under the same sequence', async () => {
  await recordAll([call()]);
  const recorder = new UsageRecorder(redis, logger);
  server.signal('SIGSTOP');
  recorder.record(call());
  await recorder.flush().finally(() => server.signal('SIGCONT'));
  await until(() => redis.ping());
  await recorder.close();
  const [first, ...repeats] = await takeBatches();
  expect(first.calls).toBe(1);
  expect(repeats[0]).toEqual(first);
});

it.each([{ maxBytes: 600_000 }, { maxBatches: 3 }])(
  'bounds both backlogs by %j and counts what it drops',
  async (limits) => {
    const recorder = new UsageRecorder(redis, logger, limits);
    for (let index = 0; index < 50_000; index++) {
      recorder.record(call({ consumerApiKeyId: `key-${index}` }));
      if (index % 5000 === 0) await recorder.flush();
    }
    expect(recorder.backlogBytes).toBeLessThanOrEqual(600_000);
    expect(await reader.backlogBytes()).toBeLessThanOrEqual(600_000);

    const batches = await takeBatches();
    await recorder.flush();
    batches.push(...(await takeBatches()));
    await recorder.close();
    batches.push(...(await takeBatches()));
    expect(recorder.droppedCalls).toBeGreaterThan(0);
    expect(sum(batches, 'calls') + recorder.droppedCalls).toBe(50_000);
    expect(await reader.backlogBytes()).toBe(0);
  },
);

it('delivers what it cannot read as null, so that it can be removed', async () => {
  await redis.xadd(BATCHES_KEY, '*', 'batch', '{"version":1');
  const { deliveries } = await reader.read();
  expect(deliveries).toMatchObject([{ batch: null }]);
  await reader.remove(deliveries);
  expect(await takeBatches()).toEqual([]);
});

it('sends everything again when Redis loses a part of it, and later the rest', async () => {
  const recorder = new UsageRecorder(redis, logger);
  const send = async () => (recorder.record(call()), await recorder.flush());
  await send();
  const [earlier] = await redis.xrange(BATCHES_KEY, '-', '+');
  const progress = await redis.hgetall(RECORDERS_KEY);
  // A loss shows as an earlier time of the recorder's last word, so Redis's clock must have moved.
  const heardAt = Number(Object.values(progress)[0].split(' ')[2]);
  await until(() => Date.now() > heardAt);
  await send();
  await redis
    .multi()
    .flushall()
    .xadd(BATCHES_KEY, earlier[0], ...earlier[1])
    .hset(RECORDERS_KEY, progress)
    .exec();
  await send();
  await redis.flushall();
  await send();
  await recorder.close();
  const batches = await takeBatches();
  // Each loss is reported in a batch, and takes a place in the sequence as a call does.
  expect(batches.map((batch) => [batch.sequence, batch.calls, !!batch.rollback])).toEqual([
    [0, 1, false],
    [1, 1, false],
    [2, 1, false],
    [3, 2, true],
    [5, 1, true],
  ]);
});
