import { spawnSync } from 'node:child_process';
import { existsSync, lstatSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

export const root = fileURLToPath(new URL('..', import.meta.url));

function readJson(...path) {
  const file = join(root, ...path);
  return existsSync(file) ? JSON.parse(readFileSync(file, 'utf8')) : undefined;
}

/** Output goes to standard error, which keeps that of `npm pack` usable in a script. */
export function npm(...args) {
  const shell = process.platform === 'win32';
  const { status } = spawnSync('npm', args, { cwd: root, stdio: ['ignore', 2, 2], shell });
  if (status === 0) return;
  console.error(`"npm ${args.join(' ')}" failed.`);
  process.exit(status ?? 1);
}

/** Installs the lock file's packages if any in this section of package.json is missing or at another version. */
export function installIfNeeded(section) {
  // A linked folder belongs to some other checkout.
  if (lstatSync(join(root, 'node_modules'), { throwIfNoEntry: false })?.isSymbolicLink()) return;
  const locked = readJson('package-lock.json').packages;
  const isInstalled = (name) =>
    readJson('node_modules', name, 'package.json')?.version === locked[`node_modules/${name}`]?.version;
  if (Object.keys(readJson('package.json')[section]).every(isInstalled)) return;
  console.error('Installing dependencies');
  // An outer npm passes its flags down, `--global` among them when it installs from a git URL.
  const here = ['--global=false', '--location=project', `--prefix=${root}`, '--dry-run=false'];
  npm('ci', ...here, '--include=dev', '--ignore-scripts', '--no-audit', '--no-fund', '--loglevel=error');
}
