import { accessSync, constants } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import type pg from 'pg';
import { StartupError } from '#libs/settings';
import { PostgresClient } from './postgres-client.js';

const CONNECT_PATIENCE_MS = 5000;
const STILL_STARTING = new Set(['ECONNREFUSED', 'ECONNRESET', '57P03']);
const FILE_PARAMETERS = ['sslrootcert', 'sslcert', 'sslkey'];

const ADVICE: [symptom: RegExp, advice: string][] = [
  [/ALTNAME/, "in DATABASE_URL, use the host name that the server's certificate has"],
  [
    /SELF_SIGNED|UNABLE_TO_(GET_ISSUER|VERIFY)/,
    "add sslrootcert=<the PEM file of the server's authority> to DATABASE_URL, or encrypt unverified with sslmode=no-verify",
  ],
  [/does not support SSL/, 'turn TLS on in Postgres, or remove sslmode from DATABASE_URL'],
  [/no encryption|SSL off|SSL required|SSL connection is required/i, 'add sslmode=verify-full to DATABASE_URL'],
  [/client certificate|certificate required/i, 'add sslcert and sslkey to DATABASE_URL'],
];

function checkFiles(databaseUrl: string): void {
  for (const [name, file] of new URL(databaseUrl).searchParams) {
    try {
      if (FILE_PARAMETERS.includes(name) && file) accessSync(file, constants.R_OK);
    } catch (error) {
      throw new StartupError(`The ${name} in DATABASE_URL cannot be read: ${(error as Error).message}`);
    }
  }
}

function explain({ code = '', message }: NodeJS.ErrnoException): StartupError {
  const [, advice = 'check DATABASE_URL'] = ADVICE.find(([symptom]) => symptom.test(`${code} ${message}`)) ?? [];
  return new StartupError(`Cannot connect to Postgres (${message || code}): ${advice}.`);
}

async function connect(connectionString: string): Promise<pg.Client> {
  checkFiles(connectionString);
  for (const giveUpAt = Date.now() + CONNECT_PATIENCE_MS; ; await sleep(250)) {
    try {
      const client = new PostgresClient({ connectionString, connectionTimeoutMillis: CONNECT_PATIENCE_MS });
      await client.connect();
      return client;
    } catch (thrown) {
      const error = thrown as NodeJS.ErrnoException;
      if (!STILL_STARTING.has(error.code ?? '') || Date.now() >= giveUpAt) throw explain(error);
    }
  }
}

/** A connection outside the pool. If there is none to be had, the error says what to change. */
export async function withConnection<Result>(databaseUrl: string, use: (client: pg.Client) => Promise<Result>) {
  const client = await connect(databaseUrl);
  try {
    return await use(client);
  } finally {
    await client.end();
  }
}
