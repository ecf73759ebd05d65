import { randomBytes } from 'node:crypto';
import pg from 'pg';
import { startPostgres as startEmbedded } from '#libs/embedded';
import { controlStore } from './store-control.js';

async function queryOnce(url: string, text: string, values?: unknown[]) {
  const client = new pg.Client(url);
  await client.connect();
  try {
    return (await client.query(text, values)).rows;
  } finally {
    await client.end();
  }
}

/** An empty database, not yet migrated, in the run's one Postgres. `query` resolves to rows. */
export async function createDatabase(serverUrl = process.env.WEIR_TEST_POSTGRES_URL) {
  const name = `test_${randomBytes(8).toString('hex')}`;
  await queryOnce(serverUrl, `CREATE DATABASE ${name}`);
  const url = new URL(name, serverUrl).href;
  return { name, url, query: (text: string, values?: unknown[]) => queryOnce(url, text, values) };
}

/** A Postgres of the test's own, to stop or kill. */
export function startPostgres({ args = [] } = {}) {
  return controlStore('postgres', (options) => startEmbedded(options, process.env.WEIR_POSTGRES_BIN), {
    args: ['-c', 'fsync=off', ...args],
  });
}
