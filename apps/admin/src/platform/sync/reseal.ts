import { entryName } from '#libs/catalog';
import type { Logger } from '#libs/logging';
import { headersOwner, SEALED_PREFIX, Sealer, upstreamOwner, webhookOwner } from '#libs/sealing';
import { type Settings, StartupError } from '#libs/settings';
import type { Database } from '../database/database.js';
import { isReadOnly } from '../database/faults.js';
import { Prisma } from '../database/generated/client.js';
import { enqueue } from './outbox.js';

const { raw } = Prisma;
const SEALED_COLUMNS = [
  { table: raw('"Upstream"'), idColumn: raw('"upstreamId"'), column: raw('"apiKey"'), ownerOf: upstreamOwner },
  { table: raw('"Upstream"'), idColumn: raw('"upstreamId"'), column: raw('headers'), ownerOf: headersOwner },
  { table: raw('"Webhook"'), idColumn: raw('"webhookId"'), column: raw('secret'), ownerOf: webhookOwner },
];

function sealAnew(sealer: Sealer, stored: string, owner: string): string {
  try {
    return sealer.seal(sealer.open(stored, owner), owner);
  } catch (error) {
    throw new StartupError(`${(error as Error).message} The security page says what to do if that key is lost.`);
  }
}

/** For a start: encrypts the secrets that are in clear or under an earlier key. Changes nothing unless it can read them all. */
export async function resealSecrets(database: Database, settings: Settings, logger: Logger): Promise<void> {
  const sealer = new Sealer(settings.WEIR_ENCRYPTION_KEY);
  const { currentPrefix } = sealer;
  const updates: { tenantId: string; statement: Prisma.Sql }[] = [];
  for (const { table, idColumn, column, ownerOf } of SEALED_COLUMNS) {
    const due = await database.$queryRaw<{ tenantId: string; id: string; stored: string }[]>`
      SELECT "tenantId", ${idColumn} AS id, ${column} AS stored FROM ${table}
      WHERE starts_with(${column}, ${currentPrefix ?? SEALED_PREFIX}) = ${currentPrefix === undefined}`;
    for (const { tenantId, id, stored } of due) {
      const statement = Prisma.sql`
        UPDATE ${table} SET ${column} = ${sealAnew(sealer, stored, ownerOf(tenantId, id))}
        WHERE "tenantId" = ${tenantId} AND ${idColumn} = ${id} AND ${column} = ${stored}`;
      updates.push({ tenantId, statement });
    }
  }
  try {
    for (const { tenantId, statement } of updates) {
      await database.$transaction(async (db) => {
        await db.$executeRaw(statement);
        await enqueue(db, tenantId, [entryName.tenant(tenantId)]);
      });
    }
  } catch (error) {
    // The checks report a standby, and the next start on the primary does this.
    if (isReadOnly(error)) return;
    throw error;
  }
  if (updates.length > 0)
    logger.info({ secrets: updates.length }, 'encrypted secrets with the first WEIR_ENCRYPTION_KEY');
}
