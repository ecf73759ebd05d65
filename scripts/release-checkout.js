import { execFileSync } from 'node:child_process';
import { existsSync, mkdirSync, rmSync, writeFileSync } from 'node:fs';
import { homedir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

const COMMITS = { '0.1.0': 'ec73d43' };
const root = fileURLToPath(new URL('..', import.meta.url));

/** The `weir` binary of an earlier release, built once from this repository's history. */
export function releasedWeir(version) {
  const folder = join(homedir(), '.cache/weir-releases', version);
  if (!existsSync(join(folder, '.built'))) {
    rmSync(folder, { recursive: true, force: true });
    mkdirSync(folder, { recursive: true });
    const input = execFileSync('git', ['archive', COMMITS[version]], { cwd: root, maxBuffer: 2 ** 28 });
    execFileSync('tar', ['-x'], { cwd: folder, input });
    execFileSync('npm', ['ci', '--no-audit', '--no-fund'], { cwd: folder, stdio: ['ignore', 2, 2] });
    writeFileSync(join(folder, '.built'), '');
  }
  return join(folder, 'bin/weir.js');
}
