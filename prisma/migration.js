// Migrates a throwaway Postgres and compares it with schema.prisma.
// With --name, the difference becomes a new migration. Without, any difference is a failure.
import { chmodSync, mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { parseArgs } from 'node:util';
import { migrate } from '#apps/admin';
import { startPostgres } from '#libs/embedded';
import { binaries } from '../test/support/binaries.js';
import { diffFromSchema } from './schema-diff.js';

async function findMissingSql() {
  const folder = mkdtempSync(join(tmpdir(), 'weir-schema-'));
  // Under root, Postgres runs as another user.
  chmodSync(folder, 0o711);
  let postgres;
  try {
    postgres = await startPostgres({ folder: join(folder, 'postgres'), binaries, args: ['-c', 'fsync=off'] });
    await migrate(postgres.url);
    return await diffFromSchema(postgres.url);
  } finally {
    await postgres?.server.stop();
    rmSync(folder, { recursive: true, force: true });
  }
}

const { name } = parseArgs({ options: { name: { type: 'string' } } }).values;
const sql = await findMissingSql();

if (!sql) {
  console.log('The migrations match schema.prisma.');
} else if (name) {
  const stamp = new Date().toISOString().replace(/\D/g, '').slice(0, 14);
  const folder = `migrations/${stamp}_${name.replace(/\W+/g, '_')}/`;
  mkdirSync(new URL(folder, import.meta.url));
  writeFileSync(new URL(`${folder}migration.sql`, import.meta.url), `${sql.trim()}\n`);
  console.log(`Wrote prisma/${folder}migration.sql`);
} else {
  console.error(`schema.prisma differs from the migrations. Run "npm run db:migration -- <name>" to add:\n\n${sql}`);
  process.exitCode = 1;
}
