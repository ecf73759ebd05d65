import { cpSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, expect, jest, test } from '@jest/globals';
import {
  callGateway,
  countStatuses,
  eventually,
  opsClient,
  scratchFolder,
  startRelay,
  statusesInTurn,
  until,
  withRedis,
} from '#test/support';
import { billedCustomer, inMs, MONTHLY, startBillingStack, untilPast } from '../../stores/billing/helpers.js';
import { loadKeys, saveKeys } from '../../stores/releases/stored-keys.js';
import { untilInSync } from '../calls.js';

jest.setTimeout(120_000);

const TOKENS = { ...MONTHLY, unit: 'tokens' };
let stack, network, cutOff;

beforeAll(async () => {
  stack = await startBillingStack({ env: { WEIR_STORE_DEADLINE_MS: '1500' } });
  network = await startRelay(stack.redis.url);
  cutOff = await stack.addGateway({ REDIS_URL: network.url });
});

const times = (count, make) => Promise.all(Array.from({ length: count }, make));
const empty = () => withRedis(stack.redis, (redis) => redis.flushall());
const remaining = async ({ api }) =>
  (await api.get('/customer/acme/limits')).body.limits?.map((limit) => limit.remaining);
const openCalls = async ({ tenantId }) =>
  (await stack.database.query(`SELECT FROM "OpenCall" WHERE "tenantId" = $1 AND state = 'open'`, [tenantId])).length;

const untilWatermarkPast = (time) =>
  until(
    async () =>
      (await stack.database.query('SELECT FROM "UsageState" WHERE least("ticketWatermark", watermark) > $1', [time]))
        .length,
  );

async function newCustomer(options) {
  await untilInSync(stack);
  return billedCustomer(stack, options);
}

/** Ends the open period, and resolves to it once it is complete. */
async function finalBill(acme) {
  await untilInSync(stack);
  const count = (await acme.periods()).length;
  await acme.api.patch('/customer/acme', { billingAnchor: inMs(-1000) });
  return (await acme.closed(count + 1)).at(-1);
}

async function tickets(acme, count, gateway = stack.gateway) {
  const ops = await opsClient(acme);
  const issued = await times(count, () => ops.check(gateway, { key: acme.key.secret, settle: true }));
  const settle = (ticket) => ops.settle(stack.gateway, { ticket, units: { tokens: 800 } });
  const untilAnswered = (ticket) => until(() => settle(ticket).then(({ status }) => status !== 503 && status));
  return { all: issued.map(({ body }) => body.ticket), settle, untilAnswered };
}

/** Ten calls are admitted, and end while Redis restarts without losing anything. */
async function endDuringRestart(acme, query) {
  const open = countStatuses(10, () => callGateway(stack.gateway, acme.key, `/?hold&${query}`));
  await until(() => stack.answers.held.length === 10);
  await stack.redis.stop();
  stack.answers.release();
  await open;
  await stack.redis.restart();
}

test('a period stays open while Redis is frozen, and then has every call, with its overage', async () => {
  const acme = await newCustomer({ rules: [{ limit: 11, ...MONTHLY, mode: 'soft' }], endsInMs: 9000 });
  await callGateway(stack.gateway, acme.key, '/?tokens=1');
  stack.redis.signal('SIGSTOP');
  try {
    await statusesInTurn(stack.gateway, acme.key, 50, '/?tokens=1');
    await untilPast(Date.parse(acme.customer.billingAnchor) + 5000);
    expect(await acme.rows('period=previous')).toMatchObject([{ complete: false }]);
  } finally {
    stack.redis.signal('SIGCONT');
  }
  const [row] = await acme.closed(1);
  expect(row).toMatchObject({ billable: 51, units: { tokens: 51 } });
  // The window that they went past has ended, so the overage cannot be known.
  expect(row.notes).toEqual([expect.stringMatching(/overage.* may be too low/)]);
});

test('what calls really used reaches the counters, although Redis was restarting when they ended', async () => {
  const rules = [
    { name: 'tokens', limit: 10_000, ...TOKENS },
    { name: 'calls', limit: 100, ...MONTHLY, refundOn: ['5xx'] },
  ];
  const acme = await newCustomer({ rules, estimate: 1000 });
  await endDuringRestart(acme, 'tokens=10&status=500');
  await eventually(() => remaining(acme), [9900, 100]);
  expect((await callGateway(stack.gateway, acme.key, '/?tokens=0')).status).toBe(200);
  expect(await finalBill(acme)).toMatchObject({ admitted: 11, billable: 1, units: { tokens: 100 }, notes: [] });
});

test('calls that end or start in an outage have their overage', async () => {
  const acme = await newCustomer({ rules: [{ limit: 1000, ...TOKENS, mode: 'soft' }] });
  await endDuringRestart(acme, 'tokens=2000');
  await untilInSync(stack);
  await callGateway(cutOff, acme.key, '/?tokens=0');
  network.refuse();
  await until(async () => !(await fetch(`${cutOff.opsUrl}/health/ready`)).ok);
  await statusesInTurn(cutOff, acme.key, 5, '/?tokens=100');
  network.release();
  expect(await finalBill(acme)).toMatchObject({ units: { tokens: 20_500 }, overage: 19_500, notes: [] });
});

test('tickets that come back with a snapshot are not billed again', async () => {
  const acme = await newCustomer({ rules: [{ limit: 10_000, ...TOKENS, mode: 'soft' }] });
  const { all, settle, untilAnswered } = await tickets(acme, 10);
  const snapshot = await saveKeys(stack.redis);
  await Promise.all(all.map(settle));
  await untilWatermarkPast(Date.now());
  await loadKeys(stack.redis, snapshot);
  await Promise.all(all.slice(5).map(untilAnswered));
  await until(() => withRedis(stack.redis, async (redis) => !(await redis.exists('weir:1:{tickets}:texts'))));
  const row = await finalBill(acme);
  expect(row).toMatchObject({
    billable: 10,
    units: { tokens: 8000 },
    notes: [expect.stringContaining('Redis lost data')],
  });
});

test('a ticket that is newer than the backup from which Redis restarts is not called unknown', async () => {
  const acme = await newCustomer();
  const [data, backup] = [join(stack.redis.folder, 'appendonlydir'), scratchFolder('backup')];
  cpSync(data, backup, { recursive: true });
  const savedAt = Date.now();
  const { all, untilAnswered } = await tickets(acme, 3);
  await untilWatermarkPast(savedAt);
  await stack.admin.stop();
  await stack.redis.kill();
  rmSync(data, { recursive: true });
  cpSync(backup, data, { recursive: true });
  await stack.redis.restart();
  const answers = Promise.all(all.map(untilAnswered));
  await stack.admin.restart();
  expect(await answers).toEqual([200, 200, 200]);
  expect(await finalBill(acme)).toMatchObject({ billable: 3, units: { tokens: 2400 } });
});

test('a ticket that vanishes from Redis without a trace is billed at its estimate, with a note', async () => {
  const acme = await newCustomer();
  await tickets(acme, 1);
  await until(async () => (await openCalls(acme)) === 1);
  await withRedis(stack.redis, (redis) => redis.del('weir:1:{tickets}:texts', 'weir:1:{tickets}:due'));
  const older = ['"lapsesAt"', '"keptUntil"'].map((time) => `${time} = ${time} - interval '59 minutes'`);
  await stack.database.query(`UPDATE "OpenCall" SET ${older} WHERE "tenantId" = $1`, [acme.tenantId]);
  await until(async () => (await openCalls(acme)) === 0);
  expect(await finalBill(acme)).toMatchObject({
    estimatedUnits: { tokens: 100 },
    notes: expect.arrayContaining([expect.stringContaining('A ticket')]),
  });
});

test('tickets can be settled after Redis has come back empty', async () => {
  const acme = await newCustomer();
  const { all, untilAnswered } = await tickets(acme, 10);
  await empty();
  expect(await Promise.all(all.map(untilAnswered))).toEqual(Array(10).fill(200));
  expect(await finalBill(acme)).toMatchObject({ billable: 10, units: { tokens: 8000 } });
});

test('a settlement that gets 503 from a paused Redis can be sent again', async () => {
  const acme = await newCustomer({ rules: [{ limit: 10_000, ...TOKENS }] });
  const { all, settle, untilAnswered } = await tickets(acme, 1);
  await withRedis(stack.redis, (redis) => redis.client('PAUSE', 3500));
  expect([(await settle(all[0])).status, await untilAnswered(all[0]), await untilAnswered(all[0])]).toEqual([
    503, 200, 404,
  ]);
  expect(await remaining(acme)).toEqual([9200]);
  expect(await finalBill(acme)).toMatchObject({ billable: 1, units: { tokens: 800 } });
});

test('calls that are open when their gateway is killed are billed at their estimates, with a note', async () => {
  const acme = await newCustomer();
  const open = countStatuses(10, () => callGateway(stack.gateway, acme.key, '/?hold')).catch(() => {});
  await until(async () => (await openCalls(acme)) === 10);
  await stack.gateway.kill();
  await open;
  stack.answers.release();
  await stack.gateway.restart();
  const row = await finalBill(acme);
  expect(row).toMatchObject({ admitted: 10, billable: 10, units: { tokens: 1000 }, estimatedUnits: { tokens: 1000 } });
  expect(row.notes).toEqual([expect.stringContaining('A gateway fell silent')]);
});

test('a gateway that was only cut off puts its real figures in place of the estimates', async () => {
  const acme = await newCustomer();
  const open = countStatuses(3, () => callGateway(cutOff, acme.key, '/?hold&tokens=40'));
  await until(async () => (await openCalls(acme)) === 3);
  network.refuse();
  await acme.api.patch('/customer/acme', { billingAnchor: inMs(-1000) });
  expect(await acme.closed(1)).toMatchObject([{ billable: 3, units: { tokens: 300 } }]);
  stack.answers.release();
  await open;
  network.release();
  expect((await finalBill(acme)).late).toMatchObject({
    billable: 0,
    units: { tokens: -180 },
    estimatedUnits: { tokens: -300 },
  });
});

test('usage that Redis loses while no admin process runs is sent again', async () => {
  const acme = await newCustomer();
  await stack.admin.stop();
  await statusesInTurn(stack.gateway, acme.key, 20, '/?tokens=1');
  await until(() => withRedis(stack.redis, (redis) => redis.xlen('weir:1:{usage}:batches')));
  await empty();
  await stack.admin.restart();
  expect(await finalBill(acme)).toMatchObject({ billable: 20, units: { tokens: 20 } });
});

test('a backup that is restored while no admin process runs leaves a note on the bill', async () => {
  const acme = await newCustomer({ rules: [{ limit: 1, ...MONTHLY, mode: 'soft' }] });
  const heartbeats = () => withRedis(stack.redis, (redis) => redis.hvals('weir:1:{usage}:recorders'));
  await stack.admin.stop();
  const [snapshot, takenAt] = [await saveKeys(stack.redis), Date.now()];
  await statusesInTurn(stack.gateway, acme.key, 3);
  await until(async () => (await heartbeats()).filter((word) => word.split(' ')[2] > takenAt + 1000).length >= 2);
  await loadKeys(stack.redis, snapshot);
  await stack.admin.restart();
  expect(await finalBill(acme)).toMatchObject({ billable: 3, notes: [expect.stringContaining('Redis lost data')] });
});
