import { expect, test } from '@jest/globals';
import { createDatabase } from '#test/support';
import { Prisma } from '../../../apps/admin/src/platform/database/generated/client.js';
import { migrate } from '../../../apps/admin/src/platform/database/migrate.js';
import { takeBatch } from '../../../apps/admin/src/platform/sync/outbox.js';

const [WAITING, BATCH] = [20_000, 1000];
const FILL = `INSERT INTO "Outbox" ("tenantId", "entryName", "createdAt")
  SELECT 'acme', 'key/' || n, now() FROM generate_series(1, ${WAITING}) n;`;

test.each([
  ['has no statistics', FILL],
  ['last saw it empty', `${FILL} DELETE FROM "Outbox"; ANALYZE "Outbox"; ${FILL}`],
  ['knows its size', `${FILL} ANALYZE "Outbox"`],
])('a batch of a long outbox costs by its own size when Postgres %s', async (_, history) => {
  const { url, query } = await createDatabase();
  await migrate(url);
  await query(`ALTER TABLE "Outbox" SET (autovacuum_enabled = false)`);
  for (const statement of history.split(';')) await query(statement);
  let plan;
  async function $queryRaw(...template) {
    const { text, values } = Prisma.sql(...template);
    [{ Plan: plan }] = (await query(`EXPLAIN (ANALYZE, BUFFERS, FORMAT JSON) ${text}`, values))[0]['QUERY PLAN'];
    return [];
  }
  await takeBatch({ $queryRaw }, BATCH);

  const left = await query(`SELECT count(*)::int, min(substr("entryName", 5)::int) FROM "Outbox"`);
  expect(left).toEqual([{ count: WAITING - BATCH, min: BATCH + 1 }]);
  expect(plan['Shared Hit Blocks'] + plan['Shared Read Blocks']).toBeLessThan(10 * BATCH);
  expect(JSON.stringify(plan)).not.toContain('Seq Scan');
});
