// Adds the SDK's CommonJS form to dist/. Its declarations serve the ESM form too, which is built with the server.
import { execFileSync } from 'node:child_process';
import { cpSync, rmSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { root } from './npm.js';

const commonJs = join(root, 'dist/sdk-cjs');
const tsc = createRequire(import.meta.url).resolve('typescript/bin/tsc');
rmSync(commonJs, { recursive: true, force: true });
execFileSync(process.execPath, [tsc, '-p', join(root, 'libs/sdk/tsconfig.cjs.json')], { stdio: 'inherit' });
cpSync(commonJs, join(root, 'dist/libs/sdk/src'), { recursive: true, filter: (file) => !file.endsWith('.js') });
writeFileSync(join(commonJs, 'package.json'), '{ "type": "commonjs" }\n');
