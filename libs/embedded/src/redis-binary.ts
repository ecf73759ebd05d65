import { join } from 'node:path';
import { StartupError } from '#libs/settings';
import { hasApt, installCommand, librariesIn, onPath, unpackPackages } from './distribution.js';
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

function howToGetRedis(): string {
  const command = installCommand(INSTALL_COMMANDS);
  return `${command ? `Run "${command}"` : 'Put redis-server or valkey-server on PATH'}, or set REDIS_URL.`;
}

/** Redis or Valkey from PATH, else the distribution's own Redis, unpacked under `binaries`. */
export async function findRedis(binaries: string, announce?: (message: string) => void): Promise<RedisBinary> {
  const env = { PATH: process.env.PATH, LC_ALL: 'C' };
  const installed = onPath('redis-server') ?? onPath('valkey-server');
  if (installed) return { command: installed, env: { ...process.env, ...env } };

  const unpacked = await unpackOnce(join(binaries, `redis-${process.arch}`), async (draft) => {
    if (!hasApt()) throw new StartupError(`Redis is not installed. ${howToGetRedis()}`);
    announce?.(`Redis is not installed. Fetching this system's redis-server package with apt, into ${binaries}`);
    await unpackPackages(draft, PACKAGES, (name) => PACKAGES.includes(name)).catch((error: Error) => {
      throw new StartupError(`Could not fetch Redis. ${howToGetRedis()}\n${error.message}`);
    });
  });
  return {
    command: join(unpacked, 'usr/bin/redis-server'),
    env: { ...env, LD_LIBRARY_PATH: await librariesIn(unpacked) },
  };
}
