// A batch of 200 calls, all made at once, against a real gateway that allows 20 a second.
import { once } from 'node:events';
import { createServer } from 'node:http';
import { setTimeout as sleep } from 'node:timers/promises';
import { createFetch } from '#libs/client';
import { startStack } from '../rig/stack.js';

const CALLS = 200;
const SLOW_BACKEND_MS = 50;

/** Each rule, and the least time from the first call until the gateway can let the last one through. */
const RULES = {
  'fixed window': [{}, (startedAt) => 9000 - (startedAt % 1000)],
  'fixed window, first call': [{ align: 'first-call' }, () => 9000],
  'fixed window, 1 s ban': [{ periodTimeSpan: '1s' }, () => 9000],
  'sliding window': [{ algorithm: 'sliding-window' }, () => 9000],
  'token bucket': [{ algorithm: 'token-bucket' }, () => (CALLS - 20) * 50],
  'token bucket, burst 5': [{ algorithm: 'token-bucket', burst: 5 }, () => (CALLS - 5) * 50],
  'leaky bucket': [{ algorithm: 'leaky-bucket' }, () => (CALLS - 1) * 50],
};

/** What most consumers write: each call waits out its own Retry-After. */
const plainRetry = ({ fetch }) =>
  async function call(url, init) {
    const response = await fetch(url, init);
    if (response.status !== 429) return response;
    await response.arrayBuffer();
    await sleep(response.headers.get('retry-after') * 1000);
    return call(url, init);
  };

const CONTENDERS = {
  'weir/client': [createFetch, 0],
  [`${SLOW_BACKEND_MS} ms backend`]: [createFetch, SLOW_BACKEND_MS],
  'plain retry': [plainRetry, 0],
};

async function runBatch(url, secret, createClient) {
  let refusals = 0;
  async function countingFetch(...args) {
    const response = await fetch(...args);
    if (response.status === 429) refusals++;
    return response;
  }
  const call = createClient({ fetch: countingFetch });
  const startedAt = Date.now();
  await Promise.all(
    Array.from({ length: CALLS }, async () => {
      const response = await call(url, { headers: { 'x-api-key': secret } });
      const body = await response.text();
      if (!response.ok) throw new Error(`A call ended in ${response.status}: ${body}`);
    }),
  );
  return { startedAt, tookMs: Date.now() - startedAt, refusals };
}

const backend = createServer(({ url }, response) => setTimeout(() => response.end('{}'), Number(url.slice(1))));
await once(backend.listen(0, '127.0.0.1'), 'listening');
const stack = await startStack();
try {
  const gateway = await stack.startGateway();
  const create = async (thing, fields) => (await stack.api('POST', `/${thing}/create`, fields)).body;
  await create('upstream', { upstreamId: 'backend', url: `http://127.0.0.1:${backend.address().port}` });
  await runBatch(`${gateway.url}/0`, (await create('consumer-api-key', { name: 'warm-up' })).secret, plainRetry);

  const table = {};
  for (const [index, [name, [rule, leastMs]]] of Object.entries(RULES).entries()) {
    console.error(`Measuring: ${name}`);
    const { rateLimitId } = await create('rate-limit', {
      rateLimitId: `plan-${index}`,
      limit: 20,
      period: 'second',
      ...rule,
    });
    table[name] = {};
    for (const [contender, [createClient, backendMs]] of Object.entries(CONTENDERS)) {
      const { secret } = await create('consumer-api-key', { rateLimitId });
      const { startedAt, tookMs, refusals } = await runBatch(`${gateway.url}/${backendMs}`, secret, createClient);
      table[name][contender] = `${(tookMs / (leastMs(startedAt) + backendMs)).toFixed(2)}x, ${refusals} refused`;
    }
  }
  console.log(`${CALLS} calls at 20 a second: the time taken over the least possible, and the count of 429s`);
  console.table(table);
} finally {
  await stack.stop();
  backend.close().closeAllConnections();
}
