import { setTimeout as sleep } from 'node:timers/promises';
import { expect, test } from '@jest/globals';
import {
  adminClient,
  callGateway,
  createDatabase,
  eventually,
  openGuide,
  ROOT_TOKEN,
  startBackend,
  startRedis,
  startWeir,
  until,
  withRedis,
} from '#test/support';
import { releasedWeir } from '../../../scripts/release-checkout.js';
import { observeKeys } from '../../stores/releases/observe.js';
import { createResources } from '../../stores/releases/scenario.js';
import { untilCopied } from '../../faults/calls.js';

const LIMIT = 100_000;
const MAX_CALLS_A_LANE = 20_000;
const LONG = { limit: LIMIT, period: '300d' };
const PLANS = {
  fixed: { ...LONG, align: 'first-call' },
  sliding: { ...LONG, algorithm: 'sliding-window' },
  bucket: { algorithm: 'token-bucket', limit: 1, period: '300d', burst: LIMIT },
};
const LISTS = ['/rate-limit', '/customer', '/upstream', '/tenant', '/admin-token', '/audit-log'];

/** Each lane calls with a key of its own, one call after another, through whichever gateway's turn it is. */
function startTraffic(keys, balanced) {
  let stopped = false;
  const lanes = keys.map((key) => ({ key, answers: [] }));
  const running = lanes.map(async ({ key, answers }) => {
    while (!stopped && answers.length < MAX_CALLS_A_LANE) {
      const gateway = balanced[answers.length % balanced.length];
      const { status, headers } = await callGateway(gateway, key, '/orders').catch((error) => ({
        status: error.code,
        headers: {},
      }));
      answers.push([status, Number(headers['x-ratelimit-remaining'])]);
      await sleep(10);
    }
  });
  return {
    lanes,
    async forAWhile() {
      const before = lanes.map(({ answers }) => answers.length);
      await until(() => lanes.every(({ answers }, at) => answers.length > before[at] + 60), { timeoutMs: 60_000 });
    },
    stop() {
      stopped = true;
      return Promise.all(running);
    },
  };
}

/** Six tickets of the old release, each for an estimate of 100 tokens. Each is settled at 7, twice over. */
async function openTickets(oldApi, gateway, checker) {
  const post = async ({ opsUrl }, path, fields) => {
    const options = { headers: { 'weir-token': checker }, body: JSON.stringify(fields) };
    return (await callGateway({ url: opsUrl }, undefined, `POST ${path}`, options)).body;
  };
  await oldApi.create('rate-limit', { rateLimitId: 'tokens', ...PLANS.fixed, unit: 'tokens' });
  await oldApi.create('customer', { customerId: 'tickets', rateLimitId: 'tokens' });
  const { secret: key } = await oldApi.create('consumer-api-key', { customerId: 'tickets' });
  const open = [];
  while (open.length < 6)
    open.push((await post(gateway, '/v1/check', { key, units: { tokens: 100 }, settle: true })).ticket);
  await until(async () => (await oldApi.get('/usage?customerId=tickets')).body.totals.requests === 6);
  return {
    async settleOne(through) {
      const settlement = { ticket: open.pop(), units: { tokens: 7 } };
      for (let sent = 0; sent < 2; sent++) await post(through, '/v1/settle', settlement);
    },
    async expectBilled(api) {
      const read = async () => {
        const [{ units, billable }] = (await api.get('/usage/billing?customerId=tickets')).body.customers;
        return [
          open.length,
          billable,
          units.tokens,
          LIMIT - (await api.get('/customer/tickets/limits')).body.limits[0].remaining,
        ];
      };
      await eventually(read, [0, 6, 42, 42]);
    },
  };
}

/** Each release, with a write that its gateways would ignore. */
const RELEASES = [
  [
    '0.1.0',
    'allowedEndpoints',
    (api, key) => api.patch(`/consumer-api-key/${key.id}`, { allowedEndpoints: ['/orders'] }),
  ],
  ['0.2.0', 'billingTimeZone', (api) => api.patch('/customer/bucket', { billingTimeZone: 'Europe/Paris' })],
];

test.each(RELEASES)(
  '%s is upgraded in the documented order under traffic, and nothing is lost',
  async (version, field, useNew) => {
    const old = releasedWeir(version);
    const [database, redis, backend] = await Promise.all([createDatabase(), startRedis(), startBackend()]);
    const settings = { REDIS_URL: redis.url, WEIR_UPSTREAM_URL: backend.url, WEIR_STORE_DEADLINE_MS: '5000' };
    const startAdmin = (bin) =>
      startWeir('admin', { ...settings, DATABASE_URL: database.url, WEIR_ROOT_TOKEN: ROOT_TOKEN }, bin);
    async function startGateway(bin) {
      const gateway = await startWeir('gateway', settings, bin);
      await until(async () => (await fetch(`${gateway.opsUrl}/health/ready`)).ok);
      return gateway;
    }

    const oldAdmin = await startAdmin(old);
    const oldApi = adminClient(oldAdmin.url);
    const gateways = [await startGateway(old), await startGateway(old)];
    const { keys: stored, tokens } = await createResources(oldApi);
    const tickets = version === '0.1.0' ? undefined : await openTickets(oldApi, gateways[0], tokens.checker);
    const keys = [];
    for (const [rateLimitId, plan] of Object.entries(PLANS)) {
      await oldApi.create('rate-limit', { rateLimitId, ...plan });
      await oldApi.create('customer', { customerId: rateLimitId, rateLimitId });
      keys.push(await oldApi.create('consumer-api-key', { rateLimitId }));
      keys.push(await oldApi.create('consumer-api-key', { customerId: rateLimitId }));
    }
    for (let call = 0; call < 2; call++) await callGateway(gateways[0], stored.ban);
    const secrets = Object.fromEntries(Object.entries(stored).map(([name, { secret }]) => [name, secret]));
    const quotas = async () =>
      Object.values(await observeKeys(gateways[0], secrets)).map(({ status, limits }) => [
        status,
        limits?.map((row) => row.remaining),
      ]);
    const [quotasBefore, listsBefore] = [await quotas(), await Promise.all(LISTS.map((path) => oldApi.get(path)))];
    const traffic = startTraffic(keys, gateways);
    await traffic.forAWhile();

    const admin = await startAdmin();
    const api = adminClient(admin.url);
    await traffic.forAWhile();
    await oldAdmin.stop();
    for (const [at, path] of LISTS.entries()) expect((await api.get(path)).body).toMatchObject(listsBefore[at].body);

    await tickets?.settleOne(gateways[1]);
    const restrict = () => useNew(api, keys[0]);
    for (const [at, replaced] of [...gateways].entries()) {
      await traffic.forAWhile();
      expect(await restrict()).toMatchObject({
        status: 409,
        body: { message: expect.stringContaining(field) },
      });
      await api.delete(
        `/consumer-api-key/${(await api.create('consumer-api-key', { secret: `revoked-${at}`.repeat(3) })).id}`,
      );
      for (const gateway of gateways) expect((await callGateway(gateway, `revoked-${at}`.repeat(3))).status).toBe(401);
      gateways[at] = await startGateway();
      await traffic.forAWhile();
      for (const gateway of [gateways[at], replaced]) await tickets?.settleOne(gateway);
      await replaced.stop();
    }
    await until(async () => (await restrict()).status === 200);
    await traffic.forAWhile();
    await traffic.stop();
    await tickets?.settleOne(gateways[0]);
    await tickets?.expectBilled(api);

    for (const { key, answers } of traffic.lanes) {
      expect(answers).toEqual(answers.map((_, made) => [200, LIMIT - made - 1]));
      const counted = async () => (await api.get(`/usage?consumerApiKeyId=${key.id}`)).body.totals.requests;
      await until(async () => (await counted()) === answers.length);
      if (!key.customerId) continue;
      const read = async (path) => (await api.get(`/usage/billing${path}?customerId=${key.customerId}`)).body;
      const rows = async () => [...(await read('/periods')).periods, ...(await read('')).customers];
      await eventually(async () => (await rows()).reduce((sum, row) => sum + row.billable, 0), answers.length);
    }
    expect(await quotas()).toEqual(quotasBefore);
    const guide = openGuide('upgrading', { backend, admin, gateway: gateways[0] });
    expect(await guide.follow(guide.blocks.join(''))).toMatch(/^in sync +yes$/m);

    // What the old release counted is durable now.
    await withRedis(redis, async (client) => {
      await untilCopied({ gateways, database }, client);
      await client.flushall();
    });
    await until(async () => (await api.get('/status')).body.sync.inSync);
    for (const { key, answers } of traffic.lanes)
      expect((await api.get(`/consumer-api-key/${key.id}/limits`)).body.limits[0].remaining).toBe(
        LIMIT - answers.length,
      );
  },
  900_000,
);
