import { beforeAll, describe, expect, it } from '@jest/globals';
import {
  countStatuses,
  createDatabase,
  freePort,
  readMetric,
  ROOT_TOKEN,
  runWeir,
  startRedis,
  startRelay,
  until,
  withRedis,
} from '#test/support';
import { call, createKey, statusOf, untilCopied, untilInSync } from '../calls.js';
import { startFaultStack } from '../stack.js';
import { describeLimiter } from '../../suites/limiter.js';
import { startCluster } from './cluster.js';
import { accessSettings, denials, startNode } from './nodes.js';
import { startStackOn, tour } from './tour.js';

const amiss = (checks) => checks.filter(({ store, status }) => store === 'redis' && status !== 'ok');
async function doctor(env) {
  const { code, stdout } = await runWeir(['doctor', '--json'], env);
  return { code, amiss: amiss(JSON.parse(stdout).checks) };
}

describe('one endpoint that enforces hash slots', () => {
  let endpoint;
  beforeAll(async () => {
    const node = await startNode(undefined, ['cluster-enabled yes', `cluster-port ${await freePort()}`]);
    await node.client.cluster('ADDSLOTSRANGE', 0, 16_383);
    await until(async () => (await node.client.cluster('INFO')).includes('state:ok'));
    endpoint = { nodes: [node], settings: accessSettings(node.port) };
  });

  describe('the limiter', () => describeLimiter(() => endpoint.settings));

  it('admits exactly 160 of 8 keys at 20 a day, and keeps them spent when one hidden shard is lost', async () => {
    const stack = await startStackOn(endpoint, { gateways: 1 });
    const [{ client }] = endpoint.nodes;
    const keys = await Promise.all(Array.from({ length: 8 }, () => createKey(stack.api, 20)));
    expect(await countStatuses(320, (index) => call(stack.gateway, keys[index % 8].secret))).toEqual({
      200: 160,
      429: 160,
    });
    expect(await readMetric(stack.gateway, 'weir_local_decisions_total')).toBe(0);
    await tour(stack, endpoint);

    for (const name of await client.keys('weir:1:{acme/*')) await client.del(name);
    await untilCopied(stack, client);
    const slot = await client.cluster('KEYSLOT', `{default/k/${keys[0].id}}`);
    const lost = client.pipeline();
    for (const name of await client.keys('*')) {
      if (Math.abs((await client.cluster('KEYSLOT', name)) - slot) < 1000) lost.del(name);
    }
    await lost.exec();
    await until(() => stack.admin.logs.some(({ msg }) => msg === 'restored counters in Redis'));
    await untilInSync(stack);
    expect(await statusOf(await stack.addGateway(), keys[0].secret)).toBe(429);
    expect(await denials(endpoint.nodes)).toEqual([]);
    await stack.stop();
  });
});

it('is told to name the cluster when REDIS_URL is one node of it', async () => {
  const { nodes } = await startCluster({ replicas: false });
  const { code, amiss: found } = await doctor(accessSettings(nodes[0].port));
  expect([code, found]).toEqual([
    1,
    expect.arrayContaining([expect.objectContaining({ message: expect.stringContaining('WEIR_REDIS_CLUSTER_NODES') })]),
  ]);
});

it('uses no command, option or form of range that came after Redis 6.0, also on a backlog of usage', async () => {
  const node = await startNode();
  const monitor = await node.client.monitor();
  const used = new Map();
  monitor.on('monitor', (_, [name, ...args]) => {
    const words = used.get(name.toLowerCase()) ?? new Set();
    for (const arg of args) if (arg.length < 24) words.add(arg.toUpperCase());
    used.set(name.toLowerCase(), words);
  });
  const topology = { nodes: [node], settings: accessSettings(node.port) };
  const stack = await startStackOn(topology, { gateways: 1 });
  await tour(stack, topology);
  await stack.admin.stop();
  for (let batch = 0; batch < 40; batch++) await node.client.xadd('weir:1:{usage}:batches', '*', 'batch', '{}');
  await node.client.unlink('weir:1:{catalog}:entries');
  await stack.admin.restart();
  await until(async () => (await node.client.xlen('weir:1:{usage}:batches')) === 0);
  await untilInSync(stack);
  await stack.stop();
  monitor.disconnect();

  const record = (list) => Object.fromEntries(list.flatMap((item, at) => (at % 2 ? [] : [[item, list[at + 1]]])));
  const isNewer = (since = '1.0') => parseFloat(since) > 6.0;
  const newerTokens = (args = []) =>
    args.map(record).flatMap((arg) => [...(isNewer(arg.since) ? [arg.token] : []), ...newerTokens(arg.arguments)]);
  expect([...used.keys()]).toEqual(
    expect.arrayContaining(['xrange', 'evalsha', 'setrange', 'zadd', 'sscan', 'rename']),
  );
  for (const [name, words] of used) {
    const docs = record((await node.client.call('COMMAND', 'DOCS', name))[1]);
    expect([name, isNewer(docs.since), newerTokens(docs.arguments).filter((token) => words.has(token))]).toEqual([
      name,
      false,
      [],
    ]);
  }
  expect([...used.get('xrange')].filter((word) => word.startsWith('('))).toEqual([]);
});

it('refuses an older server by name, in both apps and in the doctor', async () => {
  const older = (reply) =>
    Buffer.from(reply.toString('latin1').replace(/redis_version:\d/, 'redis_version:5'), 'latin1');
  const { url: REDIS_URL } = await startRelay((await startRedis()).url, { rewrite: older });
  const tooOld = expect.stringMatching(/Redis 5\.\d+\.\d+ is too old: Weir needs 6\.0/);
  const { url: DATABASE_URL } = await createDatabase();
  for (const app of ['gateway', 'admin']) {
    expect(await runWeir([app], { REDIS_URL, DATABASE_URL, WEIR_ROOT_TOKEN: ROOT_TOKEN })).toMatchObject({
      code: 1,
      stderr: tooOld,
    });
  }
  expect(await doctor({ REDIS_URL })).toMatchObject({ code: 1, amiss: [{ name: 'version', message: tooOld }] });
});

it('warns once of a Redis that evicts or forgets, in the logs, the status and the doctor, until it is mended', async () => {
  const redis = await startRedis({ args: ['--maxmemory-policy', 'volatile-lru', '--appendonly', 'no'] });
  const stack = await startFaultStack({ redis, gateways: 1 });
  const expected = [
    { name: 'eviction', status: 'warning', message: expect.stringMatching(/volatile-lru.*noeviction/) },
    { name: 'persistence', status: 'warning', message: expect.stringContaining('appendonly yes') },
  ];
  expect(amiss((await stack.api.get('/status')).body.checks)).toMatchObject(expected);
  expect(await doctor({ REDIS_URL: redis.url })).toMatchObject({ code: 0, amiss: expected });
  expect(await doctor({ WEIR_URL: stack.admin.url, WEIR_TOKEN: ROOT_TOKEN })).toMatchObject({
    code: 0,
    amiss: expected,
  });
  for (const { logs } of [stack.admin, stack.gateway])
    expect(logs.filter(({ check }) => check === 'redis eviction')).toHaveLength(1);

  await withRedis(redis, (client) => client.config('SET', 'maxmemory-policy', 'noeviction', 'appendonly', 'yes'));
  expect(amiss((await stack.api.get('/status')).body.checks)).toEqual([]);
  await stack.stop();
});

it('logs each distinct error of Redis once, counts it, and shows it in the status', async () => {
  const stack = await startFaultStack({ gateways: 1 });
  const { secret } = await createKey(stack.api, 100);
  await withRedis(stack.redis, (client) => client.config('SET', 'maxmemory', 1));
  for (let calls = 0; calls < 5; calls++) await call(stack.gateway, secret);
  const decisions = (list) => list.filter(({ kind, fallback = kind }) => fallback === 'decision');
  const shown = async () => decisions((await stack.api.get('/status')).body.gateways[0].fallbacks);
  await until(async () => (await shown())[0].count === 5);
  expect(await shown()).toMatchObject([{ cause: expect.stringMatching(/^OOM/) }]);
  await until(() => decisions(stack.gateway.logs).length > 0);
  expect(decisions(stack.gateway.logs)).toHaveLength(1);
  expect(await readMetric(stack.gateway, 'weir_fallbacks_total{kind="decision"}')).toBe(5);
  expect((await doctor({ REDIS_URL: stack.redis.url })).amiss.map(({ name }) => name)).toEqual([
    'memory',
    'writability',
  ]);
  await stack.stop();
});

it('imports and rebuilds 4,100 keys in commands that ElastiCache Serverless takes', async () => {
  const redis = await startRedis({ args: ['--slowlog-log-slower-than', '0', '--slowlog-max-len', '100000'] });
  const stack = await startFaultStack({ redis, gateways: 1 });
  const secrets = Array.from({ length: 4100 }, (_, at) => `imported-secret-number-${at}`);
  await stack.api.post('/consumer-api-key/import', ['secret', ...secrets].join('\n'));
  await untilInSync(stack);
  const sizes = await withRedis(redis, async (client) => {
    await client.flushall();
    await until(async () => (await client.hlen('weir:1:{catalog}:entries')) > secrets.length);
    // The slow log keeps 31 arguments of a command, and says how many more it had.
    const logged = JSON.stringify(await client.slowlog('GET', 100_000));
    return [...logged.matchAll(/\((\d+) more arguments\)/g)].map(([, more]) => 31 + Number(more));
  });
  expect(Math.max(...sizes)).toBeGreaterThan(1000);
  expect(Math.max(...sizes)).toBeLessThanOrEqual(3999);
});
