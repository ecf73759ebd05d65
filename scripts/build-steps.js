import { createHash } from 'node:crypto';
import { existsSync, mkdirSync, readdirSync, readFileSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { join, relative } from 'node:path';
import { installIfNeeded, npm, root } from './npm.js';

/** Each step is the npm script `build:<name>`. */
const STEPS = {
  prisma: { inputs: ['prisma'], output: 'apps/admin/src/platform/database/generated' },
  'sdk-source': { inputs: ['docs/openapi.json', 'scripts/generate-sdk.js'], output: 'libs/sdk/src/generated' },
  server: {
    inputs: [
      'prisma',
      'docs/openapi.json',
      'scripts/generate-sdk.js',
      'apps/admin',
      'apps/cli',
      'apps/gateway',
      'libs',
      'tsconfig.json',
    ],
    output: 'dist/libs',
  },
  client: { inputs: ['libs/client'], output: 'dist/libs/client/src/index.d.ts' },
  sdk: { inputs: ['libs/sdk', 'docs/openapi.json', 'scripts/generate-sdk.js'], output: 'dist/sdk-cjs' },
  console: { inputs: ['apps/console', 'libs/policy'], output: 'dist/console' },
};

function filesUnder(path) {
  if (!existsSync(path)) return [];
  if (!statSync(path).isDirectory()) return [path];
  return readdirSync(path)
    .filter((name) => !name.endsWith('.spec.ts') && name !== 'generated')
    .flatMap((name) => filesUnder(join(path, name)));
}

function fingerprint(inputs) {
  const hash = createHash('sha256');
  for (const file of inputs.flatMap((input) => filesUnder(join(root, input))))
    hash.update(relative(root, file)).update(readFileSync(file));
  return hash.digest('hex');
}

/** Runs those of the steps whose inputs have changed since they last ran. */
export function build(names = Object.keys(STEPS)) {
  for (const name of names) {
    const { inputs, output } = STEPS[name];
    const stamp = join(root, 'dist', `${name}.stamp`);
    const current = fingerprint([...inputs, 'package-lock.json']);
    if (existsSync(join(root, output)) && existsSync(stamp) && readFileSync(stamp, 'utf8') === current) continue;
    installIfNeeded('devDependencies');
    rmSync(stamp, { force: true });
    console.error(`Building: ${name}`);
    npm('run', '--silent', '--global=false', `build:${name}`);
    mkdirSync(join(root, 'dist'), { recursive: true });
    writeFileSync(stamp, current);
  }
}
