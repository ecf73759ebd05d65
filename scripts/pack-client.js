// Packs the client by itself, as `weir-client`, into the folder that is given or the current one.
import { execFileSync } from 'node:child_process';
import { cpSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { fileURLToPath } from 'node:url';

const inProject = (path) => fileURLToPath(new URL(`../${path}`, import.meta.url));
const { version, license } = JSON.parse(readFileSync(inProject('package.json'), 'utf8'));
const manifest = {
  name: 'weir-client',
  version,
  description: 'A fetch that stays within rate limits, and retries refusals',
  license,
  type: 'module',
  sideEffects: false,
  engines: { node: '>=20' },
  exports: { '.': { types: './index.d.ts', default: './index.js' } },
};

const folder = mkdtempSync(join(tmpdir(), 'weir-client-'));
try {
  cpSync(inProject('dist/libs/client/src'), folder, { recursive: true, filter: (file) => !file.endsWith('.map') });
  cpSync(inProject('docs/consumers.md'), join(folder, 'README.md'));
  cpSync(inProject('LICENSE'), join(folder, 'LICENSE'));
  writeFileSync(join(folder, 'package.json'), JSON.stringify(manifest, null, 2));
  const destination = resolve(process.env.INIT_CWD ?? '.', process.argv[2] ?? '.');
  const file = execFileSync('npm', ['pack', '--loglevel=error', '--pack-destination', destination], {
    cwd: folder,
    encoding: 'utf8',
  });
  console.log(join(destination, file.trim()));
} finally {
  rmSync(folder, { recursive: true });
}
