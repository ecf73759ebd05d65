import type pg from 'pg';
import { StartupError } from '#libs/settings';

/** The one Postgres schema that migrations, raw SQL and Prisma all use. */
export interface Schema {
  name: string;
  /** Whether a connection finds Weir's tables there without being told. */
  isOnSearchPath: boolean;
  /** A `?schema=` that is not followed, because Weir's tables are in another. */
  ignored?: string;
}

/** Prisma puts the name into SQL unescaped. */
const USABLE_NAME = /^[^"\0]{1,63}$/;

/** Tables that exist decide, so that no reading of the URL can hide an installation's data. */
export async function findSchema(client: pg.Client, databaseUrl: string): Promise<Schema> {
  const asked = new URL(databaseUrl).searchParams.get('schema') || undefined;
  const { rows } = await client.query<{ usual: string | null; visible: string | null; installed: string[] }>(`
    WITH installs AS (
      SELECT nspname::text AS name, pg_table_is_visible(pg_class.oid) AS visible
      FROM pg_class JOIN pg_namespace ON pg_namespace.oid = relnamespace WHERE relname = 'CatalogState')
    SELECT current_schema()::text AS usual, (SELECT name FROM installs WHERE visible) AS visible,
      ARRAY(SELECT name FROM installs) AS installed`);
  const { usual, visible, installed } = rows[0]!;
  const name = asked && installed.includes(asked) ? asked : (visible ?? asked ?? usual);
  if (!name || !USABLE_NAME.test(name)) {
    throw new StartupError('Postgres offers no schema that Weir can use: add one to DATABASE_URL, as in ?schema=weir.');
  }
  return { name, isOnSearchPath: name === (visible ?? usual), ignored: asked === name ? undefined : asked };
}

/** For one transaction only: behind a pooler, the next may run on another connection, and this one serve another client. */
export const enterSchemaSql = ({ name }: Schema) => `SET LOCAL search_path TO "${name}"`;
