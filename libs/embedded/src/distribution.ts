import { existsSync } from 'node:fs';
import { mkdir, readdir, rm } from 'node:fs/promises';
import { delimiter, join, resolve } from 'node:path';
import { runProgram } from './run-program.js';

/** Libraries that only Perl scripts and Postgres's JIT compiler need. They are most of the download. */
const UNNEEDED = /perl|llvm|libz3/;

const pathFolders = () => (process.env.PATH ?? '').split(delimiter).filter(Boolean);

export const onPath = (program: string) =>
  pathFolders()
    .map((folder) => resolve(folder, program))
    .find((path) => existsSync(path));

export const hasApt = () => onPath('apt-get') !== undefined && onPath('dpkg') !== undefined;

/** The command for this system's package manager. */
export const installCommand = (byManager: Record<string, string>) =>
  Object.entries(byManager).find(([manager]) => onPath(manager))?.[1];

/**
 * Unpacks packages of Debian or Ubuntu, and the libraries that they need and the machine lacks. apt works on private lists
 * and a private cache, so it needs no root and changes nothing on the machine. `choose` is given all that apt would install.
 */
export async function unpackPackages(
  target: string,
  asked: string[],
  choose: (name: string) => boolean,
): Promise<void> {
  const scratch = join(target, 'apt');
  for (const folder of ['lists', 'archives']) await mkdir(join(scratch, folder, 'partial'), { recursive: true });
  const settings = [`Dir::State::Lists=${scratch}/lists`, `Dir::Cache=${scratch}`, 'Debug::NoLocking=1'];
  const options = { cwd: scratch, env: { ...process.env, LC_ALL: 'C' } };
  const apt = (...args: string[]) =>
    runProgram('apt-get', ['-q', ...settings.flatMap((each) => ['-o', each]), ...args], options);
  // One broken third-party source fails the update, and the packages may still be had from the others.
  await apt('update').catch(() => {});
  const listFor = async (...more: string[]) => {
    const said = await apt('install', '--simulate', '--reinstall', '--no-install-recommends', ...more, ...asked);
    return [...said.matchAll(/^Inst (\S+)/gm)].map(([, name]) => name!);
  };
  // As on a machine with nothing installed, so that the packages behind a name such as `postgresql` are listed too.
  const own = (await listFor('-o', 'Dir::State::status=/dev/null')).filter(choose);
  const libraries = (await listFor()).filter((name) => name.startsWith('lib') && !UNNEEDED.test(name));
  await apt('download', ...own, ...libraries);
  for (const file of await readdir(scratch))
    if (file.endsWith('.deb')) await runProgram('dpkg', ['-x', join(scratch, file), target]);
  await rm(scratch, { recursive: true });
}

/** For `LD_LIBRARY_PATH`. */
export async function librariesIn(unpacked: string): Promise<string> {
  const roots = ['usr/lib', 'lib'].map((path) => join(unpacked, path)).filter((path) => existsSync(path));
  const byArchitecture = await Promise.all(
    roots.map(async (path) =>
      (await readdir(path)).filter((name) => name.includes('-linux-')).map((name) => join(path, name)),
    ),
  );
  return [...byArchitecture.flat(), join(unpacked, 'usr/lib')].join(delimiter);
}
