// Packs `client` or `sdk` by itself, as `weir-client` or `weir-sdk`, into the folder that is given or the current one.
import { execFileSync } from 'node:child_process';
import { cpSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { fileURLToPath } from 'node:url';

const inProject = (path) => fileURLToPath(new URL(`../${path}`, import.meta.url));
const { version, license, exports } = JSON.parse(readFileSync(inProject('package.json'), 'utf8'));

const LIBRARIES = {
  client: {
    description: 'A fetch that stays within rate limits, and retries refusals',
    readme: 'docs/consumers.md',
    folders: { 'dist/libs/client/src': '.' },
  },
  sdk: {
    description: "Middleware that puts an app under Weir's plans, and a typed client for its admin API",
    readme: 'docs/sdk.md',
    folders: { 'dist/libs/sdk/src': 'esm', 'dist/sdk-cjs': 'cjs' },
    // For projects whose TypeScript does not read `exports`.
    more: { main: 'cjs/index.js', typesVersions: { '*': { '*': ['cjs/*', '*'] } } },
  },
};

const [name, target = '.'] = process.argv.slice(2);
const { description, readme, folders, more } = LIBRARIES[name];

/** What `weir` exports under the library's name, with the paths that the files have here. */
function ownExports() {
  const own = Object.entries(exports).filter(([path]) => path.startsWith(`./${name}`));
  let text = JSON.stringify(Object.fromEntries(own.map(([path, files]) => [path.replace(`/${name}`, ''), files])));
  for (const [from, to] of Object.entries(folders)) text = text.replaceAll(`./${from}`, to === '.' ? to : `./${to}`);
  return JSON.parse(text);
}

const manifest = {
  name: `weir-${name}`,
  version,
  description,
  license,
  type: 'module',
  sideEffects: false,
  engines: { node: '>=20' },
  exports: ownExports(),
  ...more,
};

const folder = mkdtempSync(join(tmpdir(), `${manifest.name}-`));
try {
  for (const [from, to] of Object.entries(folders))
    cpSync(inProject(from), join(folder, to), { recursive: true, filter: (file) => !file.endsWith('.map') });
  cpSync(inProject(readme), join(folder, 'README.md'));
  cpSync(inProject('LICENSE'), join(folder, 'LICENSE'));
  writeFileSync(join(folder, 'package.json'), JSON.stringify(manifest, null, 2));
  const destination = resolve(process.env.INIT_CWD ?? '.', target);
  const file = execFileSync('npm', ['pack', '--loglevel=error', '--pack-destination', destination], {
    cwd: folder,
    encoding: 'utf8',
  });
  console.log(join(destination, file.trim()));
} finally {
  rmSync(folder, { recursive: true });
}
