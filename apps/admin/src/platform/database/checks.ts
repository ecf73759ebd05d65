import { type Check, type Finding, toChecks } from '#libs/settings';
import { migrationNames } from './migrate.js';
import type { Schema } from './schema.js';

const MIN_MAJOR_VERSION = 13;

type Query = (sql: string, values: unknown[]) => Promise<unknown[]>;

interface Facts {
  version: string;
  isStandby: boolean;
  isReadOnly: boolean;
  /** Settings that are off, and let a crash lose what was committed. */
  unsafe: string[];
  hasHistory: boolean;
  lacksSearchIndex: boolean;
  /** Weir's tables that the role may not change. */
  closed: string[];
}

const FACTS = `
  SELECT split_part(current_setting('server_version'), ' ', 1) AS version, pg_is_in_recovery() AS "isStandby",
    current_setting('transaction_read_only')::boolean AS "isReadOnly",
    ARRAY(SELECT name FROM unnest(ARRAY['fsync', 'synchronous_commit']) name WHERE current_setting(name) = 'off') AS unsafe,
    EXISTS (SELECT FROM pg_tables WHERE schemaname = $1 AND tablename = '_prisma_migrations') AS "hasHistory",
    EXISTS (SELECT FROM pg_indexes WHERE schemaname = $1 AND indexname = 'Outbox_tenantId_id_idx')
      AND NOT EXISTS (SELECT FROM pg_indexes WHERE schemaname = $1 AND indexname = 'ApiKey_search_idx') AS "lacksSearchIndex",
    ARRAY(
      SELECT DISTINCT relname::text FROM pg_class JOIN pg_namespace ON pg_namespace.oid = relnamespace,
        unnest(ARRAY['SELECT', 'INSERT', 'UPDATE', 'DELETE']) privilege
      WHERE nspname = $1 AND relname IN ('Tenant', 'ApiKey', 'Outbox', 'UsageCount', 'CounterSegment')
        AND NOT has_table_privilege(pg_class.oid, privilege)) AS closed`;

function version({ version: given }: Facts): Finding {
  if (parseInt(given) >= MIN_MAJOR_VERSION) return ['ok', `Postgres ${given}.`];
  return ['warning', `Postgres ${given} is older than Weir is made for. Use ${MIN_MAJOR_VERSION} or later.`];
}

function writability({ isStandby, isReadOnly, closed }: Facts): Finding {
  if (isStandby) return ['error', 'Postgres is a read-only standby. Point DATABASE_URL at the primary.'];
  if (isReadOnly) {
    return [
      'error',
      'Postgres is read-only, as hosts make it when its disk is full. Turn default_transaction_read_only off.',
    ];
  }
  if (closed.length === 0) return ['ok', 'Postgres takes writes.'];
  return ['error', `Weir's role may not change ${closed.join(', ')}. Grant it all rights on the schema's tables.`];
}

function persistence({ unsafe }: Facts): Finding {
  if (unsafe.length === 0) return ['ok', 'Postgres has each write on disk before it answers.'];
  return ['warning', `A crash of Postgres can undo writes, revocations too. Turn ${unsafe.join(' and ')} on.`];
}

function search({ lacksSearchIndex }: Facts): Finding {
  if (!lacksSearchIndex) return ['ok', 'Nothing keeps key search from its index.'];
  return [
    'warning',
    "Key search has no index, because Weir's role could not add the extension pg_trgm. The operations page has the SQL.",
  ];
}

async function schemaFinding(query: Query, { name, ignored }: Schema, { hasHistory }: Facts): Promise<Finding> {
  const history = `SELECT migration_name AS name FROM "${name}"._prisma_migrations WHERE finished_at IS NOT NULL`;
  const applied = hasHistory ? ((await query(history, [])) as { name: string }[]).map((row) => row.name) : [];
  const missing = migrationNames().filter((migration) => !applied.includes(migration));
  if (ignored) {
    const advice = 'Remove ?schema=, or for a second installation use another database';
    return [
      'warning',
      `DATABASE_URL names the schema "${ignored}", but Weir's tables are in "${name}" and are used there. ${advice}.`,
    ];
  }
  if (missing.length === 0) return ['ok', `Weir's tables are in the schema "${name}", and up to date.`];
  return [
    'warning',
    `The schema "${name}" lacks ${missing.length} of Weir's migrations. The admin API applies them as it starts.`,
  ];
}

/** Never rejects. */
export async function checkPostgres(query: Query, schema: Schema): Promise<Check[]> {
  try {
    const [facts] = (await query(FACTS, [schema.name])) as [Facts];
    return toChecks('postgres', {
      version: version(facts),
      schema: await schemaFinding(query, schema, facts),
      search: search(facts),
      persistence: persistence(facts),
      writability: writability(facts),
    });
  } catch (error) {
    const cause = (error as Error).message.trim();
    return toChecks('postgres', { connection: ['error', `Postgres cannot be asked (${cause}). Check DATABASE_URL.`] });
  }
}
