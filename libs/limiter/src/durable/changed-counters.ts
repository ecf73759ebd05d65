import { randomUUID } from 'node:crypto';
import { chunksOf } from '#libs/pacing';
import { KEY_PREFIX, type RedisGuard } from '#libs/redis';
import { plainScript } from '../scripts.js';

const [CHANGED, CLAIMED, CLAIM] = ['changed', 'claimed', 'claim'].map((name) => `${KEY_PREFIX}{copies}:${name}`) as [
  string,
  string,
  string,
];
const KEYS = [CHANGED, CLAIMED, CLAIM];
const NAMES_PER_CALL = 2000;

const claimScript = plainScript('claim-changed');
const releaseScript = plainScript('release-changed');

export interface Claim {
  size: number;
  names: AsyncIterable<string[]>;
  /** Until then, the next claim gets the same names. */
  release(): Promise<unknown>;
}

/** The names of the durable counters that await a copy. A set in Redis, so each is there once however many call. */
export class ChangedCounters {
  constructor(private readonly guard: RedisGuard) {}

  async add(names: string[]): Promise<void> {
    for (const some of chunksOf(names, NAMES_PER_CALL))
      await this.guard.run(CHANGED, () => this.guard.redis.sadd(CHANGED, some));
  }

  async hasAny(): Promise<boolean> {
    return (await this.guard.run(CHANGED, () => this.guard.redis.exists(CHANGED, CLAIMED))) > 0;
  }

  async claim(): Promise<Claim> {
    const id = randomUUID();
    const size = await claimScript.runGuarded<number>(this.guard, KEYS, [id]);
    return {
      size,
      names: this.claimed(size),
      release: async () => size > 0 && releaseScript.runGuarded(this.guard, KEYS, [id]),
    };
  }

  private async *claimed(size: number): AsyncGenerator<string[]> {
    for (let cursor = '0', more = size > 0; more; more = cursor !== '0') {
      const [next, names] = await this.guard.run(CLAIMED, () =>
        this.guard.redis.sscan(CLAIMED, cursor, 'COUNT', NAMES_PER_CALL),
      );
      cursor = next;
      yield names;
    }
  }
}
