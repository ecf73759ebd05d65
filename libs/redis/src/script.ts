import { hash } from 'node:crypto';
import { readFileSync } from 'node:fs';
import type { RedisClient } from './clients.js';
import type { Recover } from './deadline.js';
import { isUnknownScript } from './errors.js';
import type { Argument, RedisGuard } from './guard.js';

type Call = (name: string, args: Argument[], recover?: Recover<unknown>) => Promise<unknown>;

export class Script {
  private readonly sha: string;

  constructor(private readonly source: string) {
    this.sha = hash('sha1', source);
  }

  /** Joins `<name>.lua` files of one folder, in order. */
  static fromFiles(folder: URL, ...names: string[]): Script {
    return new Script(names.map((name) => readFileSync(new URL(`${name}.lua`, folder), 'utf8')).join('\n'));
  }

  run<Reply = unknown>(redis: RedisClient, keys: string[], args: Argument[] = []): Promise<Reply> {
    return this.send((name, all, recover) => redis.call(name, all).catch(recover), keys, args) as Promise<Reply>;
  }

  /** For a script that replies with binary data. Each round trip has the guard's whole deadline. `tag` has the hash tag of the keys. */
  runGuarded<Reply = Buffer>(guard: RedisGuard, keys: string[], args: Argument[], tag = keys[0]!): Promise<Reply> {
    return this.send((name, all, recover) => guard.callForBytes(tag, name, all, recover), keys, args) as Promise<Reply>;
  }

  /** NOSCRIPT means that nothing ran, so sending the source then cannot run it twice. */
  private send(call: Call, keys: string[], args: Argument[]) {
    return call('evalsha', [this.sha, keys.length, ...keys, ...args], (error) => {
      if (!isUnknownScript(error)) throw error;
      return call('eval', [this.source, keys.length, ...keys, ...args]);
    });
  }
}
