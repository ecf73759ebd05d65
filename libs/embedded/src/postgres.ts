import { existsSync } from 'node:fs';
import { chown, mkdir, rename, rm } from 'node:fs/promises';
import { join } from 'node:path';
import { type Account, letThrough, postgresAccount } from './postgres-account.js';
import { findPostgres, ownPostgres, type PostgresBuild } from './postgres-binaries.js';
import { keptSecret, readIfPresent, writePrivateFile } from './private-file.js';
import { runProgram } from './run-program.js';
import { launchStore, stopOrphan, type Store, type StoreOptions } from './store.js';

const USER = 'weir';
const FAST_SHUTDOWN = 'SIGINT';
/** A fetched build comes without the compiler that JIT needs. */
const SETTINGS = ['-c', 'timezone=UTC', '-c', 'jit=off'];
const FIRST_WITH_OWN_LOCALES = 17;

/** Text sorts by code point, which no update of the system changes, and letters beyond ASCII have a case. */
function localeOptions({ major }: PostgresBuild): string[] {
  if (major >= FIRST_WITH_OWN_LOCALES) return ['--locale-provider=builtin', '--builtin-locale=C.UTF-8'];
  return [`--lc-ctype=${process.platform === 'darwin' ? 'en_US' : 'C'}.UTF-8`];
}

/** Works in a draft folder, so that an interrupted first start leaves nothing that looks like a database. */
async function initialise(build: PostgresBuild, folder: string, password: string, account?: Account): Promise<void> {
  const draft = join(folder, 'draft');
  const passwordFile = join(draft, 'password');
  await rm(draft, { recursive: true, force: true });
  await mkdir(draft, { mode: 0o700 });
  await writePrivateFile(passwordFile, password);
  if (account) for (const path of [draft, passwordFile]) await chown(path, account.uid, account.gid);
  const access = [`--username=${USER}`, `--pwfile=${passwordFile}`, '--auth=scram-sha-256'];
  const unicode = ['--encoding=UTF8', '--locale=C', ...localeOptions(build)];
  await runProgram(join(build.programs, 'initdb'), ['-D', join(draft, 'data'), ...access, ...unicode], {
    ...account,
    cwd: draft,
    env: build.env,
  });
  await rename(join(draft, 'data'), join(folder, 'data'));
  await rm(draft, { recursive: true });
}

/** A real Postgres on loopback, behind a password. `programs` is a folder of them, or the places to look in for one. */
export async function startPostgres(options: StoreOptions, programs?: string | string[]): Promise<Store> {
  const { folder, binaries, args = [], announce } = options;
  const data = join(folder, 'data');
  await mkdir(folder, { recursive: true, mode: 0o700 });
  await mkdir(binaries, { recursive: true });
  const account = await postgresAccount();
  if (account) for (const path of [folder, binaries]) await letThrough(account, path);
  const wanted = {
    major: Number(await readIfPresent(join(data, 'PG_VERSION'))) || undefined,
    binaries,
    account,
    announce,
  };
  const build = await (typeof programs === 'string' ? ownPostgres(programs, wanted) : findPostgres(wanted, programs));

  const password = await keptSecret(join(folder, 'password'));
  if (!existsSync(data)) await initialise(build, folder, password, account);
  await stopOrphan(folder, FAST_SHUTDOWN);
  // Postgres would take any process that has inherited the recorded id for a running server.
  await rm(join(data, 'postmaster.pid'), { force: true });

  const { port, server } = await launchStore(options, /ready to accept connections/, (port) => ({
    name: 'Postgres',
    command: join(build.programs, 'postgres'),
    args: ['-D', data, '-h', '127.0.0.1', '-p', String(port), '-k', '', ...SETTINGS, ...args],
    stopSignal: FAST_SHUTDOWN,
    cwd: data,
    env: build.env,
    ...account,
  }));
  return { url: `postgresql://${USER}:${password}@127.0.0.1:${port}/postgres`, port, password, server };
}
