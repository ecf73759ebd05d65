import { readdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import {
  ANY_PORTS,
  dataFolder,
  descendants,
  expectThreeCallsThenRefusal,
  isRunning,
  projectRoot,
  readmeLines,
  scratchFolder,
  startUp,
  until,
} from '#test/support';
import { expectInstalledWeirWorks, INSTALL_MS } from './installed.js';
import { committedCopy, shell, userEnvironment } from './source-copy.js';

let source;

const settings = (folder) => ({ ...ANY_PORTS, WEIR_DATA_DIR: folder, WEIR_STORE_DEADLINE_MS: '5000' });

beforeAll(async () => (source = await committedCopy()));

it(
  'runs from a fresh clone on `npm start` alone, and stops when npm is stopped',
  async () => {
    const folder = dataFolder();
    const env = userEnvironment(settings(folder));
    const up = await startUp(folder, { command: 'npm', args: ['start'], cwd: source, env });
    await expectThreeCallsThenRefusal(readmeLines(up), { cwd: source, env });
    const children = descendants(up.pid);
    await up.stop();
    await until(() => !children.some(isRunning));
    expect((await shell('git status --porcelain', source)).stdout).toBe('');
  },
  INSTALL_MS,
);

describe('the tarball', () => {
  const prefix = scratchFolder('prefix');
  let tarball;

  beforeAll(async () => {
    tarball = join(source, (await shell('npm pack --silent', source)).stdout.trim());
    await shell(`npm install --global --prefix '${prefix}' '${tarball}'`, prefix);
  }, INSTALL_MS);

  it('holds no source, tests or build leftovers', async () => {
    const { stdout } = await shell(`tar -tzf '${tarball}'`, prefix);
    expect(stdout).toContain('package/LICENSE');
    expect(stdout.split('\n').filter((file) => /(?<!\.d)\.tsx?$|\.spec\.|\.stamp$|tsbuildinfo/.test(file))).toEqual([]);
  });

  it(
    'gives a `weir up` that works from an empty data folder',
    () => expectInstalledWeirWorks(`${prefix}/bin`, scratchFolder()),
    INSTALL_MS,
  );

  async function installClientAlone() {
    const project = scratchFolder('partner');
    const packed = (await shell(`npm run --silent pack:client -- '${project}'`, source)).stdout.trim();
    await shell(`npm init --yes && npm install --offline '${packed}'`, project);
    expect(readdirSync(join(project, 'node_modules')).filter((name) => !name.startsWith('.'))).toEqual(['weir-client']);
    // It is the page for consumers, who have no other.
    expect(readFileSync(join(project, 'node_modules/weir-client/README.md'), 'utf8')).not.toMatch(/\]\((?!#|https:)/);
    return project;
  }

  it.each([
    ['weir/client', async () => join(prefix, 'lib')],
    ['weir-client', installClientAlone],
  ])('gives `%s`, with its types', async (name, install) => {
    const project = await install();
    const program = [
      `import { createFetch, RateLimitError } from '${name}';`,
      'const limited: typeof fetch = createFetch();',
      '// @ts-expect-error',
      'export const misuse = () => createFetch(7);',
      'console.log(typeof limited, RateLimitError.name);',
    ];
    writeFileSync(join(project, 'use.mts'), program.join('\n'));
    const compile = `'${projectRoot}node_modules/.bin/tsc' --strict --module nodenext use.mts`;
    expect((await shell(`${compile} && node use.mjs`, project)).stdout).toBe('function RateLimitError\n');
  });

  async function installSdkAlone() {
    const project = scratchFolder('app');
    const packed = (await shell(`npm run --silent pack:sdk -- '${project}'`, source)).stdout.trim();
    await shell(`npm init --yes && npm install --offline '${packed}'`, project);
    expect(readdirSync(join(project, 'node_modules')).filter((name) => !name.startsWith('.'))).toEqual(['weir-sdk']);
    for (const name of ['express', 'fastify', 'hono', '@types', '@nestjs'])
      symlinkSync(join(projectRoot, 'node_modules', name), join(project, 'node_modules', name));
    return project;
  }

  it('gives `weir-sdk` to ESM and CommonJS, with types that fit each framework', async () => {
    const project = await installSdkAlone();
    const program = readFileSync(new URL('sdk-user.txt', import.meta.url));
    for (const file of ['use.mts', 'use.cts']) writeFileSync(join(project, file), program);
    const compile = `'${projectRoot}node_modules/.bin/tsc' --strict --skipLibCheck --types node --module nodenext`;
    const { stdout } = await shell(`${compile} use.mts && ${compile} use.cts && node use.mjs && node use.cjs`, project);
    expect(stdout).toBe('function function\n'.repeat(2));
    const fromWeir = `node -e "require('weir/sdk/express').weir; import('weir/sdk').then((sdk) => console.log(sdk.WeirAdmin.name))"`;
    expect((await shell(fromWeir, join(prefix, 'lib'))).stdout).toBe('WeirAdmin\n');
  });
});
