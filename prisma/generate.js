// Writes the Prisma client, unless the one in place was made from this schema by this version of Prisma.
import { execFileSync } from 'node:child_process';
import { hash } from 'node:crypto';
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { fileURLToPath } from 'node:url';

const require = createRequire(import.meta.url);
const schema = fileURLToPath(new URL('schema.prisma', import.meta.url));
const stampFile = new URL('../apps/admin/src/platform/database/generated/.stamp', import.meta.url);
const stamp = hash('sha256', require('prisma/package.json').version + readFileSync(schema, 'utf8'));

if (!existsSync(stampFile) || readFileSync(stampFile, 'utf8') !== stamp) {
  execFileSync(process.execPath, [require.resolve('prisma/build/index.js'), 'generate', '--schema', schema], {
    stdio: ['ignore', 'ignore', 'inherit'],
    // Prisma downloads a schema engine that `generate` never runs, unless it is told of a file to use.
    env: { ...process.env, PRISMA_SCHEMA_ENGINE_BINARY: process.execPath, CHECKPOINT_DISABLE: '1' },
  });
  writeFileSync(stampFile, stamp);
}
