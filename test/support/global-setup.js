import { spawn } from 'node:child_process';
import { chmodSync, mkdtempSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { build } from '../../scripts/build-steps.js';
import { binaries } from './binaries.js';

/** The folder of everything that this run writes. A shell removes it once jest has gone, however it went. */
function createRunFolder() {
  const folder = mkdtempSync(join(tmpdir(), 'weir-test-'));
  chmodSync(folder, 0o711);
  const script = 'read -r _; [ ! -e "$1" ] || { sleep 3; rm -rf "$1"; }';
  const sweeper = spawn('/bin/sh', ['-c', script, 'weir-sweeper', folder], {
    detached: true,
    stdio: ['pipe', 'ignore', 'ignore'],
  });
  sweeper.unref();
  sweeper.stdin.unref();
  return folder;
}

export default async function globalSetup() {
  // Tests run the built `weir`, and so does this file: jest's module mapping does not apply here.
  build(['prisma', 'server']);
  const { findRedis, startPostgres } = await import('#libs/embedded');
  const folder = createRunFolder();
  const [postgres] = await Promise.all([
    startPostgres(
      {
        folder: join(folder, 'postgres'),
        binaries,
        args: ['-c', 'fsync=off', '-c', 'max_connections=300'],
      },
      process.env.WEIR_POSTGRES_BIN,
    ),
    findRedis(binaries, console.log),
  ]);
  process.env.WEIR_TEST_FOLDER = folder;
  process.env.WEIR_TEST_POSTGRES_URL = postgres.url;
  globalThis.sharedPostgres = postgres;
}
