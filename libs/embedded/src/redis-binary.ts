import { existsSync } from 'node:fs';
import { mkdir, readdir, rm } from 'node:fs/promises';
import { delimiter, join, resolve } from 'node:path';
import { StartupError } from '#libs/settings';
import { runProgram } from './run-program.js';
import { unpackOnce } from './unpack-once.js';

export interface RedisBinary {
  command: string;
  env: NodeJS.ProcessEnv;
}

const PACKAGES = ['redis-server', 'redis-tools'];
const INSTALL_COMMANDS = {
  brew: 'brew install redis',
  'apt-get': 'sudo apt-get install redis-server',
  dnf: 'sudo dnf install valkey',
  pacman: 'sudo pacman -S valkey',
  apk: 'sudo apk add redis',
  zypper: 'sudo zypper install redis',
};

function onPath(program: string): string | undefined {
  const folders = (process.env.PATH ?? '').split(delimiter).filter(Boolean);
  return folders.map((folder) => resolve(folder, program)).find((path) => existsSync(path));
}

function howToGetRedis(): string {
  const command = Object.entries(INSTALL_COMMANDS).find(([manager]) => onPath(manager))?.[1];
  return `${command ? `Run "${command}"` : 'Put redis-server or valkey-server on PATH'}, or set REDIS_URL.`;
}

/** apt works on private lists and a private cache here, so it needs no root and changes nothing on the machine. */
async function unpackDebianPackages(target: string): Promise<void> {
  const scratch = join(target, 'apt');
  const [lists, archives] = [join(scratch, 'lists'), join(scratch, 'archives')];
  for (const folder of [lists, archives]) await mkdir(join(folder, 'partial'), { recursive: true });
  const settings = [`Dir::State::Lists=${lists}`, `Dir::Cache=${scratch}`, 'Debug::NoLocking=1'];
  const apt = (...args: string[]) => runProgram('apt-get', ['-q', ...settings.flatMap((s) => ['-o', s]), ...args]);
  // One broken third-party source fails the update, and Redis may still be had from the others.
  await apt('update').catch(() => {});
  await apt('install', '--yes', '--download-only', '--reinstall', '--no-install-recommends', ...PACKAGES);
  for (const file of await readdir(archives)) {
    if (file.endsWith('.deb')) await runProgram('dpkg', ['-x', join(archives, file), target]);
  }
  await rm(scratch, { recursive: true });
}

/** Redis or Valkey from PATH, else the distribution's own Redis, unpacked under `binaries`. */
export async function findRedis(binaries: string, announce?: (message: string) => void): Promise<RedisBinary> {
  const env = { PATH: process.env.PATH, LC_ALL: 'C' };
  const installed = onPath('redis-server') ?? onPath('valkey-server');
  if (installed) return { command: installed, env: { ...process.env, ...env } };

  const unpacked = await unpackOnce(join(binaries, `redis-${process.arch}`), async (draft) => {
    if (!onPath('apt-get') || !onPath('dpkg')) throw new StartupError(`Redis is not installed. ${howToGetRedis()}`);
    announce?.(`Redis is not installed. Fetching this system's redis-server package with apt, into ${binaries}`);
    await unpackDebianPackages(draft).catch((error: Error) => {
      throw new StartupError(`Could not fetch Redis. ${howToGetRedis()}\n${error.message}`);
    });
  });
  const libraries = ['usr/lib', 'lib'].map((path) => join(unpacked, path)).filter((path) => existsSync(path));
  const byArchitecture = await Promise.all(
    libraries.map(async (path) => (await readdir(path)).filter((n) => n.includes('-linux-')).map((n) => join(path, n))),
  );
  return {
    command: join(unpacked, 'usr/bin/redis-server'),
    env: { ...env, LD_LIBRARY_PATH: [...byArchitecture.flat(), join(unpacked, 'usr/lib')].join(delimiter) },
  };
}
