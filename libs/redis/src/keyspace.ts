import type { Cluster, Redis } from 'ioredis';
import type { RedisClient } from './clients.js';
import { withDeadline } from './deadline.js';

/** The digit is the version of the key layout. */
export const KEY_PREFIX = 'weir:1:';

const SCAN_STEP_DEADLINE_MS = 5000;

export function mastersOf(redis: RedisClient): Redis[] {
  return redis.isCluster ? (redis as Cluster).nodes('master') : [redis as Redis];
}

/** The keys that start with a text, some at a time. */
export async function* scanKeys(redis: RedisClient, prefix: string): AsyncGenerator<string[]> {
  const pattern = `${prefix.replace(/[\\*?[\]]/g, '\\$&')}*`;
  for (const node of mastersOf(redis)) {
    let cursor = '0';
    do {
      const [next, keys] = await withDeadline(
        node.scan(cursor, 'MATCH', pattern, 'COUNT', 2000),
        SCAN_STEP_DEADLINE_MS,
      );
      yield keys;
      cursor = next;
    } while (cursor !== '0');
  }
}

export async function deleteByPrefix(redis: RedisClient, prefix: string): Promise<void> {
  for await (const keys of scanKeys(redis, prefix)) {
    // One command a key, because a cluster refuses a command that spans slots.
    await withDeadline(Promise.all(keys.map((key) => redis.unlink(key))), SCAN_STEP_DEADLINE_MS);
  }
}
