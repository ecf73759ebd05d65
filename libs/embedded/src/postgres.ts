import { existsSync } from 'node:fs';
import { chown, mkdir, rename, rm } from 'node:fs/promises';
import { join } from 'node:path';
import { type Account, letThrough, postgresAccount } from './postgres-account.js';
import { ownPostgres, unpackPostgres } from './postgres-binaries.js';
import { keptSecret, writePrivateFile } from './private-file.js';
import { runProgram } from './run-program.js';
import { launchStore, stopOrphan, type Store, type StoreOptions } from './store.js';

const USER = 'weir';
const FAST_SHUTDOWN = 'SIGINT';
// The user's PG* variables and locale are meant for some other Postgres.
const env = { PATH: process.env.PATH, LC_ALL: 'C' };

/** Works in a draft folder, so that an interrupted first start leaves nothing that looks like a database. */
async function initialise(programs: string, folder: string, password: string, account?: Account): Promise<void> {
  const draft = join(folder, 'draft');
  const passwordFile = join(draft, 'password');
  await rm(draft, { recursive: true, force: true });
  await mkdir(draft, { mode: 0o700 });
  await writePrivateFile(passwordFile, password);
  if (account) for (const path of [draft, passwordFile]) await chown(path, account.uid, account.gid);
  const access = [`--username=${USER}`, `--pwfile=${passwordFile}`, '--auth=scram-sha-256'];
  const unicode = ['--encoding=UTF8', '--locale=C', '--locale-provider=builtin', '--builtin-locale=C.UTF-8'];
  await runProgram(join(programs, 'initdb'), ['-D', join(draft, 'data'), ...access, ...unicode], {
    ...account,
    cwd: draft,
    env,
  });
  await rename(join(draft, 'data'), join(folder, 'data'));
  await rm(draft, { recursive: true });
}

/** A real Postgres on loopback, behind a password. `ownPrograms` is a folder of programs to run in place of the npm package's. */
export async function startPostgres(options: StoreOptions, ownPrograms?: string): Promise<Store> {
  const { folder, binaries, args = [] } = options;
  const data = join(folder, 'data');
  await mkdir(folder, { recursive: true, mode: 0o700 });
  const account = await postgresAccount();
  const programs = await (ownPrograms ? ownPostgres(ownPrograms, account) : unpackPostgres(binaries));
  if (account) for (const path of ownPrograms ? [folder] : [folder, binaries]) await letThrough(account, path);

  const password = await keptSecret(join(folder, 'password'));
  if (!existsSync(data)) await initialise(programs, folder, password, account);
  await stopOrphan(folder, FAST_SHUTDOWN);
  // Postgres would take any process that has inherited the recorded id for a running server.
  await rm(join(data, 'postmaster.pid'), { force: true });

  const { port, server } = await launchStore(options, /ready to accept connections/, (port) => ({
    name: 'Postgres',
    command: join(programs, 'postgres'),
    args: ['-D', data, '-h', '127.0.0.1', '-p', String(port), '-k', '', '-c', 'timezone=UTC', ...args],
    stopSignal: FAST_SHUTDOWN,
    cwd: data,
    env,
    ...account,
  }));
  return { url: `postgresql://${USER}:${password}@127.0.0.1:${port}/postgres`, port, password, server };
}
