import { mkdir } from 'node:fs/promises';
import { join } from 'node:path';
import { keptSecret, writePrivateFile } from './private-file.js';
import { findRedis } from './redis-binary.js';
import { launchStore, stopOrphan, type Store, type StoreOptions } from './store.js';

/** A real Redis on loopback, behind a password, that logs every write to disk and never evicts a counter. */
export async function startRedis(options: StoreOptions): Promise<Store> {
  const { folder, binaries, args = [], announce } = options;
  await mkdir(folder, { recursive: true, mode: 0o700 });
  const binary = await findRedis(binaries, announce);
  await stopOrphan(folder, 'SIGTERM');

  // The password goes in a file because any user can read a command line.
  const password = await keptSecret(join(folder, 'password'));
  const configuration = join(folder, 'redis.conf');
  const lines = [
    'bind 127.0.0.1',
    `requirepass ${password}`,
    'appendonly yes',
    'appendfsync everysec',
    'save ""',
    'maxmemory-policy noeviction',
  ];
  await writePrivateFile(configuration, `${lines.join('\n')}\n`);

  const { port, server } = await launchStore(options, /ready to accept connections/i, (port) => ({
    name: 'Redis',
    ...binary,
    args: [configuration, '--port', String(port), ...args],
    cwd: folder,
  }));
  return { url: `redis://:${password}@127.0.0.1:${port}`, port, password, server };
}
