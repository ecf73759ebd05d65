import { createHash, hash, randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { request } from 'node:http';
import { setTimeout as sleep } from 'node:timers/promises';
import { beforeAll, expect, jest, test } from '@jest/globals';
import {
  callGateway,
  countStatuses,
  createTenant,
  eventually,
  modelProvider,
  modelTenant,
  startBackend,
  startStack,
  until,
} from '#test/support';

jest.setTimeout(180_000);

const DAILY = { period: 'day', align: 'first-call' };
const PATIENTLY = { timeoutMs: 45_000, intervalMs: 100 };
const provider = modelProvider();
let stack;

beforeAll(async () => {
  stack = await startStack({ gateways: 2, env: { WEIR_STORE_DEADLINE_MS: '10000' } });
  stack.backend.respond = provider.respond;
});

const REQUESTS = {
  openai: (text, stream, most) => [
    '/v1/chat/completions',
    { model: 'model-a', stream, max_tokens: most, messages: [{ role: 'user', content: text }] },
  ],
  anthropic: (text, stream, most) => [
    '/v1/messages',
    { model: 'model-a', stream, max_tokens: most, messages: [{ role: 'user', content: text }] },
  ],
  gemini: (text, stream, most) => [
    `/v1beta/models/model-a:${stream ? 'streamGenerateContent?alt=sse' : 'generateContent'}`,
    { contents: [{ parts: [{ text }] }], generationConfig: { maxOutputTokens: most } },
  ],
};

/** Resolves to the status, or to 0 for a call that left before it had one. `leaves` is `first-event`, or a wait in ms. */
async function call(gateway, key, [path, body], leaves = undefined) {
  const sending = request(gateway.url + path, {
    method: 'POST',
    headers: { authorization: `Bearer ${key.secret}` },
    agent: false,
  });
  sending.on('error', () => {}).end(JSON.stringify(body));
  if (typeof leaves === 'number') setTimeout(() => sending.destroy(), leaves);
  const [response] = await once(sending, 'response').catch(() => []);
  if (!response) return { status: 0 };
  response.on('error', () => {}).on('data', () => leaves && sending.destroy());
  await new Promise((resolve) => response.on('close', resolve));
  return { status: response.statusCode };
}

test.each([
  ['openai', 'a budget'],
  ['anthropic', 'credits'],
  ['gemini', 'a budget'],
  ['openai', 'credits'],
])(
  '200 calls at once to %s, on two gateways and with hang-ups, stay within %s and are billed as reported',
  async (protocol, kind) => {
    const isPrepaid = kind === 'credits';
    const tenant = await modelTenant(stack, provider, protocol, [
      isPrepaid ? { unit: 'USD', mode: 'prepaid' } : { unit: 'USD', limit: 1, ...DAILY },
    ]);
    if (isPrepaid) await tenant.api.post('/customer/acme/credits', { grantId: 'a', unit: 'USD', amount: 1 });
    const refusal = isPrepaid ? 402 : 429;
    for (let wave = 0; wave < 12 && tenant.reported().USD < 0.95; wave++) {
      const counts = await countStatuses(200, (at) => {
        const text = `out=${at % 3 ? 200 + at * 7 : 9999} cached=${at % 40} ${protocol === 'anthropic' ? `written=${at % 9}` : ''} words=3 pause=${(at * 37) % 400}`;
        const leaves = [undefined, undefined, 'first-event', 150, undefined][at % 5];
        return call(
          stack.gateways[at % 2],
          tenant.key,
          REQUESTS[protocol](text, at % 4 < 2, at % 7 ? 2000 : undefined),
          leaves,
        );
      });
      expect(Object.keys(counts).filter((status) => ![0, 200, refusal].includes(Number(status)))).toEqual([]);
      expect(counts[refusal]).toBeGreaterThan(0);
      await until(async () => (expect((await tenant.bill()).units).toEqual(tenant.reported()), true), PATIENTLY);
    }
    const { USD } = tenant.reported();
    expect([USD >= 0.95, USD <= 1, await tenant.remaining()]).toEqual([true, true, [Number((1 - USD).toFixed(6))]]);
    const { estimatedUnits, paidFromCredits } = await tenant.bill();
    expect([estimatedUnits, paidFromCredits]).toEqual([{}, isPrepaid ? { USD } : {}]);
  },
);

test('a stream that is left, and whose usage never comes, is closed and charged an estimate', async () => {
  const tenant = await modelTenant(stack, provider, 'anthropic', [{ unit: 'tokens', limit: 100_000, ...DAILY }]);
  const closed = once(stack.backend.server, 'request').then(([, response]) => once(response, 'close'));
  await call(stack.gateway, tenant.key, REQUESTS.anthropic('words=40 out=900 hold=1', true, 1000), 'first-event');
  await closed;
  const [{ input }] = tenant.billed();
  await eventually(
    async () => (await tenant.bill()).estimatedUnits,
    expect.objectContaining({ 'input-tokens': input, 'output-tokens': 40 }),
    PATIENTLY,
  );
  expect(await tenant.remaining()).toEqual([100_000 - input - 40]);
  provider.release();
});

test('an open call keeps its price through an edit, and is cut when its model is no longer allowed', async () => {
  const tenant = await modelTenant(stack, provider, 'openai', [{ unit: 'USD', limit: 1, ...DAILY }]);
  const open = () => call(stack.gateway, tenant.key, REQUESTS.openai('words=5 hold=1', true, 100));
  const first = open();
  await until(() => provider.held.length === 1);
  await tenant.api.patch('/upstream/backend', {
    operations: [{ operation: 'model-a', inputPrice: 100, outputPrice: 100 }],
  });
  provider.release();
  await first;
  await eventually(async () => (await tenant.bill()).units, tenant.reported(), PATIENTLY);
  const second = open();
  await until(() => provider.held.length === 1);
  await tenant.api.patch(`/consumer-api-key/${tenant.key.id}`, { allowedOperations: ['other'] });
  await second;
  await eventually(async () => (await tenant.bill()).estimatedUnits['output-tokens'], 5, PATIENTLY);
  provider.release();
});

test('large bodies reach a backend that reads slowly byte for byte, while the memory of others is freed', async () => {
  const slow = await startBackend(
    async (incoming, response) => {
      const digest = createHash('sha256');
      for await (const chunk of incoming) await sleep(1, digest.update(chunk));
      response.setHeader('content-type', 'application/json').end(JSON.stringify({ digest: digest.digest('hex') }));
    },
    { readBody: false },
  );
  const tenant = await createTenant(stack, { upstream: { url: slow.url, protocol: 'openai' } });
  const key = await tenant.createKey();
  // The last piece of one is a few bytes, which a socket takes without asking to wait.
  const sizes = [70_000, 2 ** 20, 6 * 2 ** 20 + 10, 7_000_000];
  await Promise.all(
    [...sizes, ...sizes].map(async (size) => {
      const body = `{"model":"a","x":"${randomBytes(size / 2 - 10).toString('hex')}"}`;
      const answer = await callGateway(stack.gateway, key, 'POST /v1/embeddings', { body, agent: false });
      expect([answer.status, answer.body]).toEqual([200, { digest: hash('sha256', body) }]);
    }),
  );
});

test('many bodies of the largest size fit a small heap, while another tenant is served', async () => {
  const gateway = await stack.addGateway({ NODE_OPTIONS: '--max-old-space-size=96', WEIR_MAX_BODY_MB: '16' });
  const sink = await startBackend((incoming, response) => incoming.resume().on('end', () => response.end('{}')), {
    readBody: false,
  });
  const [greedy, neighbour] = await Promise.all(
    [1, 2].map(() => createTenant(stack, { upstream: { url: sink.url, protocol: 'openai' } })),
  );
  const [keys, otherKey] = [await Promise.all([1, 2, 3].map(() => greedy.createKey())), await neighbour.createKey()];
  const filled = (start, unit, end) =>
    Buffer.from(start + unit.repeat(Math.floor((16 * 2 ** 20 - start.length - end.length) / unit.length)) + end);
  const bodies = [
    filled('{"model":"a","messages":[', '{"content":[{}]},', '{}]}'),
    filled('{"model":"a","x":"', 'x', '"}'),
  ];
  const send = (key, body) => callGateway(gateway, key, 'POST /v1/chat/completions', { body, agent: false });
  const peakMb = () => Number(/VmHWM:\s*(\d+)/.exec(readFileSync(`/proc/${gateway.pid}/status`, 'utf8'))[1]) / 1024;

  let isFlooding = true;
  const flood = countStatuses(60, (at) => send(keys[at % 3], bodies[at % 2])).finally(() => (isFlooding = false));
  const served = [];
  while (isFlooding) served.push((await send(otherKey, `{"model":"a","x":"${'x'.repeat(200_000)}"}`)).status);
  const counts = await flood;
  expect([counts[200] >= 3, counts[200] + (counts[503] ?? 0), [...new Set(served)]]).toEqual([true, 60, [200]]);
  // Had a body been read in one turn of the event loop, the neighbour would have had about one answer for each.
  expect(served.length).toBeGreaterThan(counts[200]);
  // The bodies come to 960 MB, of which the room holds 128.
  expect(peakMb()).toBeLessThan(600);
});
