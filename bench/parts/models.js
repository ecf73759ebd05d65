import { setTimeout as sleep } from 'node:timers/promises';
import { Agent, request } from 'undici';
import { startNodePeer } from '../rig/contenders.js';
import { exactCpuMicros, memoryMb, SUPPORT_CORE } from '../rig/processes.js';
import { cpuRatio, figure, interleave, percentile, printTable } from '../rig/statistics.js';
import { secretOf, seedTenant } from '../rig/tenants.js';

const OPEN_STREAMS = 2000;
const KEYS = 100;
const BODIES = { '1 kB': [1e3, 400], '100 kB': [1e5, 100], '10 MB': [1e7, 12] };
const WARM_UP = { senders: 10, calls: 1200, rounds: 2 };
const PROSE = 'A line of prose, with "quotes", an é and a break.\n';

/** `seed` tells the stand-in how long to pause between events. */
const chat = (events, pauseMs, bytes = 100) =>
  Buffer.from(
    JSON.stringify({
      ...{ model: 'small', stream: true, max_tokens: events, seed: pauseMs },
      messages: [{ role: 'user', content: PROSE.repeat(bytes / JSON.stringify(PROSE).length) }],
    }),
  );

const mapValues = (object, change) =>
  Object.fromEntries(Object.entries(object).map(([name, value]) => [name, change(value)]));

/** Streamed calls to a model, under a budget in money, beside a pass-through and Portkey's gateway. Neither of those has a budget. */
export async function models(stack, { rounds }) {
  const provider = await startNodePeer(stack, 'provider', { core: SUPPORT_CORE });
  await seedTenant(stack, 'models', { keys: KEYS, plan: { limit: 1_000_000, unit: 'USD', period: 'month' } });
  const operations = [{ operation: 'small', inputPrice: 0.1, outputPrice: 0.4 }];
  await stack.api(
    'PATCH',
    '/upstream/backend',
    { url: provider.url, protocol: 'openai', apiKey: 'key', operations },
    'models',
  );
  const contenders = {
    Weir: await stack.startGateway(),
    'Pass-through': await startNodePeer(stack, 'pass-through', { env: { BACKEND_URL: provider.url } }),
    Portkey: await startNodePeer(stack, 'portkey'),
  };
  const dispatcher = new Agent({ bodyTimeout: 0 });
  const forPortkey = { 'x-portkey-provider': 'openai', 'x-portkey-custom-host': `${provider.url}/v1` };
  let calls = 0;

  /** Resolves when the first event has come. */
  async function open({ url }, body) {
    const startedAt = performance.now();
    const headers = {
      authorization: `Bearer ${secretOf('models', calls++ % KEYS)}`,
      'content-type': 'application/json',
      ...forPortkey,
    };
    const answer = await request(`${url}/v1/chat/completions`, { method: 'POST', headers, body, dispatcher });
    if (answer.statusCode !== 200) throw new Error(`${url} answered ${answer.statusCode}: ${await answer.body.text()}`);
    const chunks = answer.body[Symbol.asyncIterator]();
    let text = String((await chunks.next()).value);
    const firstMs = performance.now() - startedAt;
    async function read(events) {
      for await (const chunk of chunks) text += chunk;
      if (text.split(' word').length - 1 !== events) throw new Error(`${url} lost events: ${text.slice(-300)}`);
    }
    return { firstMs, read, close: () => answer.body.on('error', () => {}).destroy() };
  }
  async function cpuOf({ server }, count, work) {
    const before = exactCpuMicros(server.pid);
    const result = await work();
    return { ...result, cpu: (exactCpuMicros(server.pid) - before) / count };
  }
  async function inTurn(contender, [bytes, count]) {
    const [body, times] = [chat(1, 0, bytes), []];
    while (times.length < count) {
      const { firstMs, read } = await open(contender, body);
      await read(1);
      times.push(firstMs);
    }
    return { firstMs: percentile(times, 0.5) };
  }
  // Slow enough for each event to arrive by itself, as a model's do.
  const [streams, events] = [50, 200];
  const streamAll = (contender) =>
    Promise.all(
      Array.from({ length: streams }, async () => (await open(contender, chat(events, 15))).read(events)),
    ).then(() => {});

  for (const contender of Object.values(contenders)) {
    const senders = Array.from({ length: WARM_UP.senders }, () => inTurn(contender, [1e3, WARM_UP.calls]));
    await Promise.all([...senders, streamAll(contender)]);
    await streamAll(contender);
  }
  const rows = [];
  const cpuRow = (name, cost) => [
    name,
    ...Object.values(cost).map((each) => `${figure(each.cpu)} (${cpuRatio(each, cost['Pass-through'])})`),
  ];
  rows.push(
    cpuRow(
      'CPU µs for each streamed event',
      await interleave(
        rounds,
        mapValues(contenders, (each) => () => cpuOf(each, streams * events, () => streamAll(each))),
      ),
    ),
  );

  const growth = [];
  for (const contender of Object.values(contenders)) {
    const [before, opened] = [memoryMb(contender.server.pid), []];
    while (opened.length < OPEN_STREAMS)
      opened.push(...(await Promise.all(Array.from({ length: 50 }, () => open(contender, chat(600, 1000, 1e3))))));
    await sleep(3000);
    const after = memoryMb(contender.server.pid);
    growth.push(`${figure(after)}, from ${figure(before)}`);
    for (const { close } of opened) close();
    // Weir reads on for a while, to learn what a stream has cost.
    await sleep(6000);
  }
  rows.push([`MB with ${figure(OPEN_STREAMS)} open streams`, ...growth]);

  for (const [name, size] of Object.entries(BODIES)) {
    const all = mapValues(
      { direct: provider, ...contenders },
      (each) => () => cpuOf(each, size[1], () => inTurn(each, size)),
    );
    // Each size has code of its own to warm up.
    await interleave(WARM_UP.rounds, all);
    const { direct, ...cost } = await interleave(rounds, all);
    rows.push([
      `${name}: ms added before the first token`,
      ...Object.values(cost).map(({ firstMs }) => figure(firstMs - direct.firstMs, 1)),
    ]);
    rows.push(cpuRow(`${name}: CPU µs for a call`, cost));
  }
  printTable(['A streamed call to a model', ...Object.keys(contenders)], rows);
  await dispatcher.destroy();
  for (const { server } of [...Object.values(contenders), provider]) await server.stop();
}
