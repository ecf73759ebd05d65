import { setImmediate, setTimeout as sleep } from 'node:timers/promises';
import { beforeAll, describe, expect, it } from '@jest/globals';
import { readSettings, StartupError } from '#libs/settings';
import { afterFile, startRedis, startRelay, until } from '#test/support';
import {
  closeRedis,
  connectRedis,
  DeadlineError,
  deleteByPrefix,
  RedisGuard,
  Script,
  whenReady,
  withDeadline,
} from '../../../libs/redis/src/index.js';

let server, direct;

async function connect(url) {
  const redis = connectRedis(readSettings({ REDIS_URL: url }));
  afterFile(() => closeRedis(redis));
  expect(await whenReady(redis, 30_000)).toBe(true);
  return redis;
}

async function connectThroughRelay() {
  const relay = await startRelay(server.url);
  return { relay, redis: await connect(relay.url) };
}

/** Stops this process, timers and sockets alike, as a long garbage collection or a paused machine does. */
const stall = (ms) => Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, ms);

beforeAll(async () => {
  server = await startRedis();
  direct = await connect(server.url);
});

describe('the guard', () => {
  it('sends nothing more to a node that missed a deadline, until it answers again', async () => {
    const { relay, redis } = await connectThroughRelay();
    const failures = [];
    const guard = new RedisGuard(redis, 100, (error) => failures.push(error));
    const count = () => guard.run('guarded', () => redis.incr('guarded'));

    relay.holdReplies();
    for (let call = 0; call < 5; call++) await expect(count()).rejects.toThrow(DeadlineError);
    await until(() => direct.get('guarded'));
    expect(await direct.get('guarded')).toBe('1');
    expect(failures).toHaveLength(5);

    relay.release();
    expect(await until(count)).toBeGreaterThan(1);
  });

  it('goes on sending after an error, which is an answer', async () => {
    const guard = new RedisGuard(direct, 30_000);
    await direct.set('text', 'no number');
    await expect(guard.run('text', () => direct.incr('text'))).rejects.toThrow('not an integer');
    expect(await guard.run('text', () => direct.get('text'))).toBe('no number');
  });

  it.each(['plain', '', 'né', '請求書', '🧾\r\n$3'])('sends %j as it is', async (text) => {
    const reply = await new RedisGuard(direct, 30_000).callForBytes('any', 'echo', [text]);
    expect(reply).toEqual(Buffer.from(text));
  });

  it('does not run a script whose caller has been told that it failed', async () => {
    const { relay, redis } = await connectThroughRelay();
    const guard = new RedisGuard(redis, 100);
    relay.holdReplies();
    const error = await new Script('return redis.call("INCR", KEYS[1])')
      .runGuarded(guard, ['late'], [])
      .catch((e) => e);
    expect(error).toBeInstanceOf(DeadlineError);
    expect(guard.isSilent('late')).toBe(true);

    relay.release();
    await expect(error.late).rejects.toThrow('NOSCRIPT');
    await until(() => !guard.isSilent('late'));
    expect(await redis.get('late')).toBeNull();
  });

  it('does not blame Redis for a stall of this process', async () => {
    await sleep(0);
    const guard = new RedisGuard(direct, 10);
    const replies = [withDeadline(direct.ping(), 10), guard.callForBytes('any', 'ping', [])];
    stall(1000);
    expect((await Promise.all(replies)).map(String)).toEqual(['PONG', 'PONG']);
    await setImmediate();
    expect(guard.isSilent('any')).toBe(false);
  });
});

describe('a connection', () => {
  it('never resends a command whose reply was lost', async () => {
    const { relay, redis } = await connectThroughRelay();
    relay.holdReplies();
    const outcome = redis.incr('once').catch(() => 'failed');
    await until(() => direct.get('once'));
    relay.cut();
    expect(await outcome).toBe('failed');
    expect(await until(() => redis.get('once'))).toBe('1');
  });

  it('queues nothing while Redis is away', async () => {
    const { relay, redis } = await connectThroughRelay();
    relay.refuse();
    await until(() => redis.status !== 'ready');
    await expect(redis.incr('queued')).rejects.toThrow();
    relay.release();
    expect(await whenReady(redis, 30_000)).toBe(true);
    expect(await redis.get('queued')).toBeNull();
  });

  it('does not fall back to database 0 when its own is refused', async () => {
    const causes = [];
    const logger = { warn: ({ cause }) => causes.push(cause), info() {} };
    const redis = connectRedis(readSettings({ REDIS_URL: `${server.url}/99` }), logger);
    afterFile(() => closeRedis(redis));
    await until(() => causes.length > 0);
    expect(causes[0]).toMatch(/out of range/);
    expect(await whenReady(redis, 300)).toBe(false);
  });

  it.each([
    ['p%40ss%2Fword', 'p@ss/word'],
    ['100%ff', '100%ff'],
  ])('reads the password %s in a URL as %s', async (written, password) => {
    await direct.acl('SETUSER', 'weir', 'reset', 'on', `>${password}`, '+@all');
    const redis = await connect(`redis://weir:${written}@127.0.0.1:${server.port}`);
    expect(await redis.acl('WHOAMI')).toBe('weir');
  });

  const here = new URL(import.meta.url).pathname;
  it.each([
    [{ REDIS_URL: 'redis://127.0.0.1:1/weir' }, /database number/],
    [{ REDIS_URL: 'redis://127.0.0.1:1/2', WEIR_REDIS_CLUSTER_NODES: '127.0.0.1:1' }, /only database 0/],
    [{ WEIR_REDIS_SENTINELS: '127.0.0.1:1', WEIR_REDIS_CLUSTER_NODES: '127.0.0.1:1' }, /not both/],
    [{ REDIS_URL: 'redis://127.0.0.1:1', WEIR_REDIS_CA_FILE: here }, /must start with rediss/],
    [{ REDIS_URL: 'rediss://127.0.0.1:1', WEIR_REDIS_CA_FILE: `${here}.missing` }, /WEIR_REDIS_CA_FILE cannot be read/],
    [{ REDIS_URL: 'rediss://127.0.0.1:1', WEIR_REDIS_CERT_FILE: here }, /together/],
    [{ REDIS_URL: 'rediss://127.0.0.1:1', WEIR_REDIS_CERT_FILE: here, WEIR_REDIS_KEY_FILE: here }, /matching PEM pair/],
  ])('names the mistake in its settings (%#)', (environment, message) => {
    const attempt = () => connectRedis(readSettings(environment));
    expect(attempt).toThrow(StartupError);
    expect(attempt).toThrow(message);
  });
});

it('runs a script once after Redis has forgotten it', async () => {
  const script = new Script("return redis.call('INCR', KEYS[1])");
  expect(await script.run(direct, ['scripted'])).toBe(1);
  await direct.script('FLUSH');
  expect(await script.run(direct, ['scripted'])).toBe(2);
});

it('deletes by a prefix as written, not as a pattern', async () => {
  await direct.mset('p:[ab]*:1', 1, 'p:a:1', 1);
  await deleteByPrefix(direct, 'p:[ab]*');
  expect(await direct.keys('p:*')).toEqual(['p:a:1']);
});
