import { randomBytes } from 'node:crypto';
import { KEY_PREFIX, type RedisGuard } from '#libs/redis';

export const PASS_HEADER = 'weir-pass';
/** Where the admin API serves what gateways pass on. */
export const SELF_SERVICE_ROOT = 'self-service';
const LIFETIME_MS = 60_000;

export interface Pass {
  tenantId: string;
  consumerApiKeyId: string;
}

const keyOf = (token: string) => `${KEY_PREFIX}{pass/${token}}`;

/**
 * How a gateway tells the admin API whose key it has checked. They share only Redis, so the word goes through there: the
 * key itself travels no further, and opens nothing on the admin API's port.
 */
export class Passes {
  constructor(private readonly guard: RedisGuard) {}

  async issue(pass: Pass): Promise<string> {
    const token = randomBytes(24).toString('hex');
    const key = keyOf(token);
    await this.guard.run(key, () => this.guard.redis.set(key, JSON.stringify(pass), 'PX', LIFETIME_MS));
    return token;
  }

  async read(token = ''): Promise<Pass | undefined> {
    if (!/^[\da-f]{48}$/.test(token)) return undefined;
    const key = keyOf(token);
    const stored = await this.guard.run(key, () => this.guard.redis.get(key));
    return stored === null ? undefined : (JSON.parse(stored) as Pass);
  }
}
