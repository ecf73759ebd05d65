import { hash, randomUUID } from 'node:crypto';
import { readdirSync, readFileSync } from 'node:fs';
import type pg from 'pg';
import { StartupError } from '#libs/settings';
import { PACKAGE_ROOT } from '../package-root.js';
import { withConnection } from './connect.js';
import { enterSchemaSql, findSchema, type Schema } from './schema.js';

// The lock, the table and the checksums are Prisma's own, so its tools read this history.
const MIGRATION_LOCK = 72_707_369;
const HISTORY_TABLE = `CREATE TABLE IF NOT EXISTS _prisma_migrations (
  id varchar(36) PRIMARY KEY, checksum varchar(64) NOT NULL, finished_at timestamptz,
  migration_name varchar(255) NOT NULL, logs text, rolled_back_at timestamptz,
  started_at timestamptz NOT NULL DEFAULT now(), applied_steps_count integer NOT NULL DEFAULT 0)`;
const MIGRATIONS = new URL('prisma/migrations/', PACKAGE_ROOT);

// A checkout on Windows may have changed the line ends.
const sqlOf = (name: string) =>
  readFileSync(new URL(`${name}/migration.sql`, MIGRATIONS), 'utf8').replaceAll('\r\n', '\n');

export function migrationNames(): string[] {
  const folders = readdirSync(MIGRATIONS, { withFileTypes: true }).filter((entry) => entry.isDirectory());
  return folders.map((folder) => folder.name).sort();
}

/** Only reads, so that a standby or a role without the right to create tables can start on a current schema. */
async function isApplied(client: pg.Client, schema: Schema, name: string): Promise<boolean> {
  const history = `"${schema.name}"._prisma_migrations`;
  if (!(await client.query('SELECT WHERE to_regclass($1) IS NOT NULL', [history])).rowCount) return false;
  const { rows } = await client.query<{ checksum: string }>(
    `SELECT checksum FROM ${history} WHERE migration_name = $1 AND finished_at IS NOT NULL`,
    [name],
  );
  if (!rows[0]) return false;
  if (rows[0].checksum !== hash('sha256', sqlOf(name))) throw new Error('its file has changed since it was applied');
  return true;
}

/** Resolves to whether the migration had to be run. */
async function applyOnce(client: pg.Client, schema: Schema, name: string): Promise<boolean> {
  if (await isApplied(client, schema, name)) return false;
  await client.query(`BEGIN; SELECT pg_advisory_xact_lock(${MIGRATION_LOCK})`);
  // IF NOT EXISTS would ask for the right to create a schema even where there is no need.
  const { rowCount: exists } = await client.query('SELECT FROM pg_namespace WHERE nspname = $1', [schema.name]);
  if (!exists) await client.query(`CREATE SCHEMA "${schema.name}"`);
  await client.query(`${enterSchemaSql(schema)}; ${HISTORY_TABLE}`);
  const isDue = !(await isApplied(client, schema, name));
  if (isDue) {
    const sql = sqlOf(name);
    await client.query(sql);
    await client.query(
      `INSERT INTO _prisma_migrations (id, checksum, migration_name, finished_at, applied_steps_count)
       VALUES ($1, $2, $3, clock_timestamp(), 1)`,
      [randomUUID(), hash('sha256', sql), name],
    );
  }
  await client.query('COMMIT');
  return isDue;
}

const ADVICE_BY_CODE: Record<string, string> = {
  '25006': ' Point DATABASE_URL at the primary.',
  '42501': ' Give the role that right, or name a schema that it owns in DATABASE_URL, as in ?schema=weir.',
};

/** Applies each missing migration in a transaction of its own, and resolves to their names. Safe to run at once. */
export function migrate(databaseUrl: string, names = migrationNames()): Promise<string[]> {
  return withConnection(databaseUrl, async (client) => {
    const schema = await findSchema(client, databaseUrl);
    const applied: string[] = [];
    for (const name of names) {
      const wasRun = await applyOnce(client, schema, name).catch(({ message, code = '' }: pg.DatabaseError) => {
        throw new StartupError(`Cannot apply migration ${name}: ${message}.${ADVICE_BY_CODE[code] ?? ''}`);
      });
      if (wasRun) applied.push(name);
    }
    return applied;
  });
}
