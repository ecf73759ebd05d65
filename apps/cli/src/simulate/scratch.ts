import { mkdtempSync, rmSync } from 'node:fs';
import { constants, tmpdir } from 'node:os';
import { join } from 'node:path';
import { type ServerProcess, startRedis } from '#libs/embedded';
import { closeRedis, connectRedis, type RedisClient, RedisGuard, whenReady } from '#libs/redis';
import { readSettings } from '#libs/settings';
import { DataFolder } from '../local/data-folder.js';
import { CommandError } from '../terminal/failure.js';
import { note } from '../terminal/output.js';

const DEADLINE_MS = 120_000;
const SIGNALS = ['SIGINT', 'SIGTERM', 'SIGHUP'] as const;

/** A private folder and a Redis in it. Both go on `close`, or when the command is interrupted. */
export class Scratch {
  readonly folder = mkdtempSync(join(tmpdir(), 'weir-simulate-'));
  private starting: Promise<{ server: ServerProcess }> | undefined;
  private client: RedisClient | undefined;

  constructor() {
    for (const signal of SIGNALS) process.once(signal, this.interrupt);
  }

  /** Never the Redis that the environment names, which may be serving. */
  async startRedis(): Promise<RedisGuard> {
    const binaries = new DataFolder({ WEIR_DATA_DIR: process.env.WEIR_DATA_DIR || undefined }).at('bin');
    const starting = startRedis({
      folder: join(this.folder, 'redis'),
      binaries,
      args: ['--appendonly', 'no'],
      announce: note,
    });
    this.starting = starting;
    this.client = connectRedis(readSettings({ REDIS_URL: (await starting).url }));
    if (!(await whenReady(this.client, DEADLINE_MS))) throw new CommandError('The scratch Redis did not answer.');
    return new RedisGuard(this.client, DEADLINE_MS);
  }

  async close(): Promise<void> {
    if (this.client) closeRedis(this.client);
    await this.starting?.then(
      ({ server }) => server.stop(),
      () => {},
    );
    rmSync(this.folder, { recursive: true, force: true });
    for (const signal of SIGNALS) process.off(signal, this.interrupt);
  }

  private readonly interrupt = (signal: (typeof SIGNALS)[number]) =>
    void this.close().finally(() => process.exit(128 + constants.signals[signal]));
}
