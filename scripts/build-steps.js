import { spawnSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { existsSync, mkdirSync, readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

export const root = fileURLToPath(new URL('..', import.meta.url));

/** Each step is the npm script `build:<name>`. */
const STEPS = {
  prisma: { inputs: ['prisma'], output: 'apps/admin/src/database/generated' },
  server: { inputs: ['apps/admin', 'apps/cli', 'apps/gateway', 'libs', 'tsconfig.json'], output: 'dist/libs' },
};

function filesUnder(path) {
  if (!existsSync(path)) return [];
  if (!statSync(path).isDirectory()) return [path];
  return readdirSync(path)
    .filter((name) => !name.endsWith('.spec.ts'))
    .flatMap((name) => filesUnder(join(path, name)));
}

function fingerprint(inputs) {
  const hash = createHash('sha256');
  for (const file of inputs.flatMap((input) => filesUnder(join(root, input))))
    hash.update(file).update(readFileSync(file));
  return hash.digest('hex');
}

/** Runs those of the steps whose inputs have changed since they last ran. */
export function build(names = Object.keys(STEPS)) {
  const { scripts } = JSON.parse(readFileSync(join(root, 'package.json'), 'utf8'));
  for (const name of names.filter((name) => scripts[`build:${name}`])) {
    const { inputs, output } = STEPS[name];
    const stamp = join(root, 'dist', `${name}.stamp`);
    const current = fingerprint(inputs);
    if (existsSync(join(root, output)) && existsSync(stamp) && readFileSync(stamp, 'utf8') === current) continue;
    console.error(`Building: ${name}`);
    const { status } = spawnSync('npm', ['run', '--silent', `build:${name}`], { cwd: root, stdio: ['ignore', 2, 2] });
    if (status !== 0) throw new Error(`"npm run build:${name}" failed.`);
    mkdirSync(join(root, 'dist'), { recursive: true });
    writeFileSync(stamp, current);
  }
}
