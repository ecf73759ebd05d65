// Every way in, against every way in which a call can end. The counters, the usage record and the alerts must agree.
import { globalAgent } from 'node:http';
import { beforeAll, describe, expect, test } from '@jest/globals';
import {
  callGateway,
  createTenant,
  eventually,
  opsClient,
  readMetric,
  scriptedAnswers,
  startRelay,
  startStack,
  tokenMeter,
  until,
} from '#test/support';
import { listen, untilAnnounced } from '../../stores/partners/helpers.js';

const DAILY = { period: 'day', align: 'first-call' };
const [COST, ESTIMATE, REAL, SOFT_LIMIT] = [2, 600, 100, 50];
const RULES = [
  { name: 'calls', limit: 10, ...DAILY, refundOn: ['5xx'], alertAt: [20] },
  { name: 'tokens', limit: 1000, ...DAILY, unit: 'tokens', alertAt: [10, 50] },
  { name: 'soft', limit: SOFT_LIMIT, ...DAILY, unit: 'tokens', mode: 'soft' },
  { name: 'slots', algorithm: 'concurrency', limit: 1 },
];

const real = { admitted: 1, cost: COST, tokens: REAL, estimated: 0 };
const estimate = { ...real, tokens: ESTIMATE, estimated: ESTIMATE };
const refunded = { ...real, cost: 0 };
const nothing = { ...refunded, tokens: 0 };
const refused = { ...nothing, admitted: 0 };

const WAYS = ['proxy', 'forward-auth', 'check', 'ticket'];
/** Forward-auth and a plain check never hear how a call ended. A check is never held, and stands once it is decided. */
const TABLE = {
  served: [real, estimate, estimate, real],
  refunded: [refunded, estimate, estimate, refunded],
  'backend dead': [nothing, estimate, estimate, nothing],
  'left before forwarding': [nothing, nothing, estimate, estimate],
  'left while held': [nothing, nothing, refused, refused],
  revoked: [nothing, nothing, estimate, real],
  'gateway stopping': [nothing, nothing, estimate, real],
  'Redis away at admission': [real, estimate, estimate, estimate],
  'Redis away at the end': [real, estimate, estimate, real],
};

const backend = scriptedAnswers();
let stack, network, gateway;

beforeAll(async () => {
  stack = await startStack();
  stack.backend.respond = backend.respond;
  network = await startRelay(stack.redis.url);
  gateway = await stack.addGateway({ REDIS_URL: network.url, WEIR_SHUTDOWN_TIMEOUT_MS: '200' });
});

const untilReady = () => until(async () => (await fetch(`${gateway.opsUrl}/health/ready`)).ok);
const untilHeld = (count) => until(async () => (await readMetric(gateway, 'weir_held_requests')) === count);
const canBeHeld = ({ way }) => way === 'proxy' || way === 'forward-auth';

async function newCell(way) {
  const endpoints = [{ route: '/jobs', cost: COST, meters: tokenMeter(ESTIMATE) }];
  const tenant = await createTenant(stack, { upstream: { endpoints } });
  const [key, ops] = [await tenant.keyWithPlan({ rules: RULES }), await opsClient(tenant)];
  const cell = {
    way,
    tenant,
    key,
    webhook: await listen(tenant.api),
    /** Looks without spending, so that the gateway knows the key and the token. */
    async warmUp() {
      await callGateway(gateway, key, '/.well-known/rate-limits');
      return ops.check(gateway, { key: key.secret, cost: 0 });
    },
    async call(query = `tokens=${REAL}`, options = {}) {
      if (way === 'proxy') return callGateway(gateway, key, `/jobs?${query}`, options);
      if (way === 'forward-auth') return ops.forwardAuth(gateway, key, '/jobs', options);
      const answer = await ops.check(gateway, { key: key.secret, path: '/jobs', settle: way === 'ticket' }, options);
      cell.ticket = answer.body.ticket;
      return answer;
    },
    settle: (ending = { status: 200, units: { tokens: REAL } }, at = gateway) =>
      cell.ticket && ops.settle(at, { ticket: cell.ticket, ...ending }),
    /** Another caller takes the upstream's only turn for minutes. */
    async blockQueue() {
      const queue = { algorithm: 'leaky-bucket', limit: 1, period: 'minute', burst: 8 };
      await tenant.api.create('rate-limit', { rateLimitId: 'queue', ...queue });
      await tenant.api.patch('/upstream/backend', { rateLimitId: 'queue' });
      expect((await callGateway(stack.gateway, await tenant.createKey(), '/other')).status).toBe(200);
    },
  };
  await cell.warmUp();
  return cell;
}

const each = (cells, act) => Promise.all(cells.map(act));
const statuses = async (calls) => (await calls).map(({ status }) => status);

async function callAndSettle(cells, query, ending) {
  await each(cells, (cell) => cell.call(query));
  await each(cells, (cell) => cell.settle(ending));
}

async function whileHeld(cells, interrupt) {
  await each(cells.filter(canBeHeld), (cell) => cell.blockQueue());
  const calls = each(cells, (cell) => cell.call());
  await untilHeld(2);
  await until(() => cells[3].ticket);
  await interrupt();
  const answers = await statuses(calls);
  await cells[3].settle(undefined, stack.gateway);
  return answers;
}

const ENDINGS = {
  served: (cells) => callAndSettle(cells),
  refunded: (cells) => callAndSettle(cells, `status=500&tokens=${REAL}`, { status: 500, units: { tokens: REAL } }),
  'backend dead': (cells) => callAndSettle(cells, 'status=dead', { status: 502 }),

  async 'left before forwarding'(cells) {
    await gateway.restart({ WEIR_TICKET_TIMEOUT_MS: '500', WEIR_STORE_DEADLINE_MS: '30000' });
    await each(cells, (cell) => until(async () => (await cell.warmUp()).status === 200));
    const leaving = new AbortController();
    network.holdReplies();
    const calls = each(cells, (cell) => cell.call(undefined, { signal: leaving.signal }).catch(() => {}));
    await each(cells, (cell) => until(async () => (await usedOf(cell)).calls === COST));
    leaving.abort();
    await calls;
    // Its idle connections would be counted for seconds more, while the gateway waits for Redis.
    globalAgent.destroy();
    await until(async () => (await readMetric(gateway, 'weir_client_connections')) === 0);
    network.release();
    await until(async () => (await usageOf(cells[3])).tokens > 0);
    await gateway.restart();
    expect(cells[0].tenant.received()).toEqual([]);
  },

  async 'left while held'(cells) {
    await each(cells, (cell) => cell.blockQueue());
    const leaving = new AbortController();
    const calls = each(cells.filter(canBeHeld), (cell) => cell.call(undefined, { signal: leaving.signal }));
    for (const cell of cells.slice(2)) expect((await cell.call()).body.allowed).toBe(false);
    await untilHeld(2);
    leaving.abort();
    await expect(calls).rejects.toThrow();
  },

  async revoked(cells) {
    const disable = ({ tenant, key }) => tenant.api.patch(`/consumer-api-key/${key.id}`, { enabled: false });
    expect(await whileHeld(cells, () => each(cells, disable))).toEqual([401, 401, 200, 200]);
  },

  async 'gateway stopping'(cells) {
    expect(await whileHeld(cells, () => gateway.restart())).toEqual([503, 503, 200, 200]);
  },

  async 'Redis away at admission'(cells) {
    network.refuse();
    await until(async () => !(await fetch(`${gateway.opsUrl}/health/ready`)).ok);
    expect(await statuses(each(cells, (cell) => cell.call()))).toEqual([200, 200, 200, 200]);
    expect(cells[3].ticket).toBeNull();
    network.release();
  },

  async 'Redis away at the end'(cells) {
    const proxied = cells[0].call(`hold&tokens=${REAL}`);
    await each(cells.slice(1), (cell) => cell.call());
    await until(() => backend.held.length === 1);
    network.refuse();
    backend.release();
    expect([(await proxied).status, (await cells[3].settle()).status]).toEqual([200, 503]);
    network.release();
    await until(async () => (await cells[3].settle()).status === 200);
  },
};

async function usedOf({ tenant, key }) {
  const { limits } = (await tenant.api.get(`/consumer-api-key/${key.id}/limits`)).body;
  return Object.fromEntries(limits.map(({ rule, limit, remaining }) => [rule, limit - remaining]));
}

async function usageOf({ tenant, key }) {
  const { totals } = (await tenant.api.get(`/usage?consumerApiKeyId=${key.id}`)).body;
  const { requests, admitted, billable, units, estimatedUnits, overage } = totals;
  return { requests, admitted, billable, tokens: units.tokens ?? 0, estimated: estimatedUnits.tokens ?? 0, overage };
}

const alertsOf = ({ webhook }) => webhook.events().map(({ data }) => `${data.rule} ${data.threshold} ${data.used}`);

describe.each(Object.entries(TABLE))('%s', (ending, row) => {
  let cells;
  beforeAll(async () => {
    network.release();
    await untilReady();
    cells = await Promise.all(WAYS.map(newCell));
    await ENDINGS[ending](cells);
    await untilReady();
  });

  test.each(WAYS)('by %s', async (way) => {
    const [cell, { admitted, cost, tokens, estimated }] = [cells, row].map((list) => list[WAYS.indexOf(way)]);
    const overage = Math.max(0, tokens - SOFT_LIMIT);
    await eventually(() => usedOf(cell), { calls: cost, tokens, soft: Math.min(tokens, SOFT_LIMIT), slots: 0 });
    await eventually(() => usageOf(cell), { requests: 1, admitted, billable: cost, tokens, estimated, overage });
    const alerts = [
      ...(cost > 0 ? [`calls 20 ${cost}`] : []),
      ...[10, 50].filter((percent) => tokens >= percent * 10).map((percent) => `tokens ${percent} ${tokens}`),
    ];
    await eventually(() => alertsOf(cell).sort(), alerts);
  });

  test('and no alert follows later', async () => {
    const counts = cells.map((cell) => alertsOf(cell).length);
    await Promise.all(stack.gateways.map((one) => untilAnnounced(stack, one)));
    expect(await each(cells, async ({ webhook }) => (await webhook.deliveries()).length)).toEqual(counts);
  });
});
