import { hash, randomUUID } from 'node:crypto';
import { readdirSync, readFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import pg from 'pg';
import { StartupError } from '#libs/settings';
import { PACKAGE_ROOT } from '../package-root.js';

// The lock, the table and the checksums are Prisma's own, so its tools read this history.
const MIGRATION_LOCK = 72_707_369;
const HISTORY_TABLE = `CREATE TABLE IF NOT EXISTS _prisma_migrations (
  id varchar(36) PRIMARY KEY, checksum varchar(64) NOT NULL, finished_at timestamptz,
  migration_name varchar(255) NOT NULL, logs text, rolled_back_at timestamptz,
  started_at timestamptz NOT NULL DEFAULT now(), applied_steps_count integer NOT NULL DEFAULT 0)`;
const MIGRATIONS = new URL('prisma/migrations/', PACKAGE_ROOT);
const CONNECT_PATIENCE_MS = 5000;
const STILL_STARTING = new Set(['ECONNREFUSED', 'ECONNRESET', '57P03']);

async function connect(connectionString: string): Promise<pg.Client> {
  for (const giveUpAt = Date.now() + CONNECT_PATIENCE_MS; ; await sleep(250)) {
    const client = new pg.Client({ connectionString, connectionTimeoutMillis: CONNECT_PATIENCE_MS });
    // A lost connection also fails the query in hand, which reports it.
    client.on('error', () => {});
    try {
      await client.connect();
      return client;
    } catch (error) {
      const { code = '', message } = error as NodeJS.ErrnoException;
      if (STILL_STARTING.has(code) && Date.now() < giveUpAt) continue;
      throw new StartupError(`Cannot connect to Postgres (${message || code}): check DATABASE_URL.`);
    }
  }
}

/** Resolves to whether the migration had to be run. */
async function applyOnce(client: pg.Client, name: string): Promise<boolean> {
  // A checkout on Windows may have changed the line ends.
  const sql = readFileSync(new URL(`${name}/migration.sql`, MIGRATIONS), 'utf8').replaceAll('\r\n', '\n');
  const checksum = hash('sha256', sql);
  await client.query(`BEGIN; SELECT pg_advisory_xact_lock(${MIGRATION_LOCK}); ${HISTORY_TABLE}`);
  const { rows } = await client.query<{ checksum: string }>(
    'SELECT checksum FROM _prisma_migrations WHERE migration_name = $1 AND finished_at IS NOT NULL',
    [name],
  );
  if (rows[0] && rows[0].checksum !== checksum) throw new Error('its file has changed since it was applied');
  if (!rows[0]) {
    await client.query(sql);
    await client.query(
      `INSERT INTO _prisma_migrations (id, checksum, migration_name, finished_at, applied_steps_count)
       VALUES ($1, $2, $3, clock_timestamp(), 1)`,
      [randomUUID(), checksum, name],
    );
  }
  await client.query('COMMIT');
  return !rows[0];
}

function migrationNames(): string[] {
  const folders = readdirSync(MIGRATIONS, { withFileTypes: true }).filter((entry) => entry.isDirectory());
  return folders.map((folder) => folder.name).sort();
}

/** Applies each missing migration in a transaction of its own, and resolves to their names. Safe to run at once. */
export async function migrate(databaseUrl: string, names = migrationNames()): Promise<string[]> {
  const client = await connect(databaseUrl);
  const applied: string[] = [];
  try {
    for (const name of names) {
      const wasRun = await applyOnce(client, name).catch((error: Error) => {
        throw new StartupError(`Cannot apply migration ${name}: ${error.message}.`);
      });
      if (wasRun) applied.push(name);
    }
  } finally {
    await client.end();
  }
  return applied;
}
