import { withRedis } from '#test/support';

// Plain commands rather than DUMP, whose format differs between versions of Redis, and between Redis and Valkey.
const TYPES = {
  string: {
    read: async (redis, key) => (await redis.getBuffer(key))?.toString('hex'),
    write: (redis, key, hex) => redis.set(key, Buffer.from(hex, 'hex')),
  },
  hash: {
    read: (redis, key) => redis.hgetall(key),
    write: (redis, key, fields) => redis.hset(key, fields),
  },
  set: {
    read: (redis, key) => redis.smembers(key),
    write: (redis, key, members) => redis.sadd(key, members),
  },
  zset: {
    read: async (redis, key) => (await redis.zrange(key, 0, -1, 'WITHSCORES')).flat(),
    write: (redis, key, membersAndScores) => redis.zadd(key, membersAndScores.toReversed()),
  },
  stream: {
    read: (redis, key) => redis.xrange(key, '-', '+'),
    write: (redis, key, messages) => messages.forEach(([id, fields]) => redis.xadd(key, id, ...fields)),
  },
};

/** Every key as `{key, type, value}`, but the heartbeats of gateways. */
export const saveKeys = (server) =>
  withRedis(server, async (redis) => {
    const saved = [];
    for (const key of (await redis.keys('*')).sort()) {
      if (key.endsWith('{catalog}:gateways')) continue;
      const type = await redis.type(key);
      // A key may expire meanwhile.
      const value = type === 'none' ? undefined : await TYPES[type].read(redis, key);
      if (value !== undefined) saved.push({ key, type, value });
    }
    return saved;
  });

/** In one step, as a restore does: nothing that is running can write between the emptying and the loading. */
export const loadKeys = (server, saved) =>
  withRedis(server, async (redis) => {
    const transaction = redis.multi().flushall();
    for (const { key, type, value } of saved) TYPES[type].write(transaction, key, value);
    for (const [error] of await transaction.exec()) if (error) throw error;
  });
