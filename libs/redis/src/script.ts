import { hash } from 'node:crypto';
import { readFileSync } from 'node:fs';
import type { RedisClient } from './clients.js';

export class Script {
  private readonly sha: string;

  constructor(private readonly source: string) {
    this.sha = hash('sha1', source);
  }

  /** Joins `<name>.lua` files of one folder, in order. */
  static fromFiles(folder: URL, ...names: string[]): Script {
    return new Script(names.map((name) => readFileSync(new URL(`${name}.lua`, folder), 'utf8')).join('\n'));
  }

  /** NOSCRIPT means that nothing ran, so sending the source then cannot run it twice. */
  run<Reply = unknown>(redis: RedisClient, keys: string[], args: (string | number | Buffer)[] = []): Promise<Reply> {
    return redis.evalsha(this.sha, keys.length, ...keys, ...args).catch((error: Error) => {
      if (!error.message.startsWith('NOSCRIPT')) throw error;
      return redis.eval(this.source, keys.length, ...keys, ...args);
    }) as Promise<Reply>;
  }
}
