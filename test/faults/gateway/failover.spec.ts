import { once } from 'node:events';
import { createServer } from 'node:net';
import { beforeAll, expect, test } from '@jest/globals';
import { afterFile, callGateway, createTenant, startBackend, startStack, until } from '#test/support';

const LANES = 16;
const LIMIT = 1_000_000;
let stack;
beforeAll(async () => void (stack = await startStack()));

async function balance(targets, fields) {
  const tenant = await createTenant(stack, {
    upstream: { url: undefined, targets: targets.map(({ url }) => ({ url })), ...fields },
  });
  return { ...tenant, key: await tenant.keyWithPlan({ limit: LIMIT, period: 'day', align: 'first-call' }) };
}

test('an instance that stops under load fails only calls that were written to it, and none is sent or charged twice', async () => {
  const soon = (_request, response) => setTimeout(() => response.end(), 3);
  const [stopping, staying] = [await startBackend(soon), await startBackend(soon)];
  const { api, key } = await balance([stopping, staying]);
  const statuses = new Map();
  let [sent, isOver] = [0, false];
  const lanes = Array.from({ length: LANES }, async () => {
    while (!isOver) {
      const path = `/orders/${sent++}`;
      statuses.set(path, (await callGateway(stack.gateway, key, `POST ${path}`, { body: 'x' })).status);
    }
  });
  await until(() => stopping.requests.length > 200);
  await stopping.stop();
  const sentAtStop = sent;
  await until(() => sent > sentAtStop + 400);
  isOver = true;
  await Promise.all(lanes);

  const received = [...stopping.requests, ...staying.requests].map(({ url }) => url);
  expect(new Set(received).size).toBe(received.length);
  const failed = [...statuses].filter(([, status]) => status !== 200);
  expect(failed.filter(([path, status]) => status !== 502 || Number(path.split('/')[2]) >= sentAtStop)).toEqual([]);
  expect(failed.length).toBeLessThanOrEqual(LANES);
  expect(staying.requests.filter(({ url }) => statuses.get(url) !== 200)).toEqual([]);
  expect((await api.get(`/consumer-api-key/${key.id}/limits`)).body.limits[0].remaining).toBe(LIMIT - sent);
});

test('a target that never completes its handshake is given up at the timeout, and the call goes on', async () => {
  const silent = createServer((socket) => socket.resume().on('error', () => {}));
  await once(silent.listen(0, '127.0.0.1'), 'listening');
  afterFile(() => silent.close());
  const live = await startBackend();
  const { key } = await balance([{ url: `https://127.0.0.1:${silent.address().port}` }, live], { timeout: '2s' });
  const { status } = await callGateway(stack.gateway, key, 'POST /orders', { body: 'x' });
  expect([status, live.requests.map(({ body }) => `${body}`)]).toEqual([200, ['x']]);
});

test('a target that comes back is used again by itself', async () => {
  const [first, second] = [await startBackend(), await startBackend()];
  const { key } = await balance([first, second]);
  await first.stop();
  expect((await callGateway(stack.gateway, key)).status).toBe(200);
  const restarted = await startBackend(undefined, { port: first.port });
  await until(async () => (await callGateway(stack.gateway, key)) && restarted.requests.length > 1);
});

test('checks go on while Redis is frozen, and health says that it cannot be read', async () => {
  const backend = await startBackend();
  const { api } = await balance([backend], { healthCheck: { path: '/health', interval: 1 } });
  await until(() => backend.requests.length > 0);
  stack.redis.signal('SIGSTOP');
  try {
    expect((await api.get('/upstream/backend/health')).status).toBe(503);
    const before = backend.requests.length;
    await until(() => backend.requests.length > before + 1);
  } finally {
    stack.redis.signal('SIGCONT');
  }
});
