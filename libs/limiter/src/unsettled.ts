import { hash } from 'node:crypto';
import { KEY_PREFIX, type RedisGuard } from '#libs/redis';
import { plainScript } from './scripts.js';

const KEYS = ['texts', 'due', 'counts'].map((name) => `${KEY_PREFIX}{tickets}:${name}`);
const script = plainScript('unsettled');

const nameOf = (tenantId: string, ticket: string) => `${tenantId}/${hash('sha256', ticket, 'base64url')}`;

/** What is known of requests whose end any gateway may be told. Every call rejects when Redis gives no answer. */
export class Unsettled {
  constructor(private readonly guard: RedisGuard) {}

  /** False if the tenant has `most` already. */
  async add(tenantId: string, ticket: string, text: string, lapsesAt: number, most: number): Promise<boolean> {
    return (await this.run<number>('add', nameOf(tenantId, ticket), text, lapsesAt, most)) === 1;
  }

  read(tenantId: string, ticket: string): Promise<string | null> {
    return this.guard.run(KEYS[0]!, () => this.guard.redis.hget(KEYS[0]!, nameOf(tenantId, ticket)));
  }

  /** True for one caller only. */
  async take(tenantId: string, ticket: string): Promise<boolean> {
    return (await this.run<Buffer | null>('take', nameOf(tenantId, ticket))) !== null;
  }

  /** Follows an `add` on its connection, however late that runs. */
  withdraw(tenantId: string, ticket: string): void {
    script.run(this.guard.redis, KEYS, ['take', nameOf(tenantId, ticket)]).catch(() => {});
  }

  async takeLapsed(now: number, most: number): Promise<string[]> {
    return (await this.run<Buffer[]>('lapse', now, most)).map(String);
  }

  private run<Reply>(...args: (string | number)[]): Promise<Reply> {
    return script.runGuarded<Reply>(this.guard, KEYS, args);
  }
}
