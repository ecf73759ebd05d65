import { randomInt } from 'node:crypto';
import slotOf from 'cluster-key-slot';
import { KEY_PREFIX, type RedisGuard } from '#libs/redis';
import { plainScript } from '../scripts.js';

const SLOTS = 16_384;
const MARKS_OVER_SLOTS = 64;
const raiseScript = plainScript('raise-mark');

/** One key in each 64th of the slots, so that every shard has some, even where an endpoint hides its shards. */
function spreadKeys(): string[] {
  const byRange = new Map<number, string>();
  for (let number = 0; byRange.size < MARKS_OVER_SLOTS; number++) {
    const key = `${KEY_PREFIX}{mark${number}}`;
    const range = Math.floor((slotOf(key) * MARKS_OVER_SLOTS) / SLOTS);
    if (!byRange.has(range)) byRange.set(range, key);
  }
  return [...byRange.values()];
}

const MARK_KEYS = spreadKeys();
export const FIRST_MARK_KEY = MARK_KEYS[0]!;

export async function markKeys(guard: RedisGuard): Promise<string[]> {
  return (await guard.learnSlots()) ? MARK_KEYS : [FIRST_MARK_KEY];
}

/**
 * A watermark is a number in Redis that only rises, and is raised after each copy of counters is read. Redis loses writes
 * only from the end, so while a shard's mark stands, it has all that was copied. A negative mark awaits a restoration.
 */
export class Watermarks {
  constructor(private readonly guard: RedisGuard) {}

  async lowest(): Promise<number> {
    return Math.min(...(await this.onEach((key) => this.guard.redis.get(key))).map(Number));
  }

  /** False if some mark is below `recorded`: Redis has gone back in time. */
  raise(recorded: number, to: number): Promise<boolean> {
    return this.raiseFrom(recorded, Number.MAX_SAFE_INTEGER, to);
  }

  /** Tells gateways that have never seen a mark that one is missing. */
  async reportMissing(): Promise<void> {
    await this.onEach((key) => this.guard.redis.set(key, -1, 'NX'));
  }

  /** Raises the marks after `restore`, unless Redis has lost something again meanwhile. */
  async restoring(to: number, restore: () => Promise<void>): Promise<boolean> {
    const token = -randomInt(2, 2 ** 47);
    await this.onEach((key) => this.guard.redis.set(key, token));
    await restore();
    return this.raiseFrom(token, token, to);
  }

  private async raiseFrom(lowest: number, highest: number, to: number): Promise<boolean> {
    return (await this.onEach((key) => raiseScript.run(this.guard.redis, [key], [lowest, highest, to]))).every(Boolean);
  }

  private async onEach<Reply>(send: (key: string) => Promise<Reply>): Promise<Reply[]> {
    return Promise.all((await markKeys(this.guard)).map((key) => this.guard.run(key, () => send(key))));
  }
}
