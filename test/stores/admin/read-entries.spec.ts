import { beforeAll, expect, test } from '@jest/globals';
import { entryName } from '#libs/catalog';
import { createDatabase } from '#test/support';
import { Prisma } from '../../../apps/admin/src/platform/database/generated/client.js';
import { migrate } from '../../../apps/admin/src/platform/database/migrate.js';
import { readAllEntries, readEntries } from '../../../apps/admin/src/platform/sync/read-entries.js';

const [MANY, FORMER] = [20_000, 2000];
let database;

beforeAll(async () => {
  database = await createDatabase();
  await migrate(database.url);
  await database.query(`
    INSERT INTO "Tenant" ("tenantId", settings, "createdAt", "lastUpdated") VALUES ('acme', '{}', now(), now());
    INSERT INTO "Customer" ("tenantId", "customerId", overrides, enabled, "createdAt", "lastUpdated")
    SELECT 'acme', 'c' || n, '{}', true, now(), now() FROM generate_series(1, ${MANY}) n;
    INSERT INTO "ApiKey" ("tenantId", "consumerApiKeyId", "secretPrefix", overrides, exempt, enabled, metadata,
      "createdAt", "lastUpdated")
    SELECT 'acme', 'k' || n, 'api_key_', '{}', false, true, '{}', now(), now() FROM generate_series(1, ${MANY}) n;
    INSERT INTO "KeySecret" ("tenantId", "consumerApiKeyId", "secretHash")
    SELECT 'acme', 'k' || n, 'live' || n FROM generate_series(1, ${MANY}) n;
    INSERT INTO "FormerSecret" ("tenantId", "consumerApiKeyId", "secretHash", reason, "endedAt", "inCatalog")
    SELECT 'acme', 'k' || n, 'former' || n, 'replaced-secret', now(), true FROM generate_series(1, ${FORMER}) n;
    ANALYZE`);
});

function rowsRead({ Plans = [], ...node }) {
  const own = node['Relation Name'] ? node['Actual Rows'] + (node['Rows Removed by Filter'] ?? 0) : 0;
  return Plans.reduce((sum, child) => sum + rowsRead(child), own * node['Actual Loops']);
}

/** Runs each query, and counts the rows that Postgres reads for it. */
function counting() {
  const db = {
    rows: 0,
    async $queryRaw(...template) {
      const { text, values } = Prisma.sql(...template);
      const [explained] = await database.query(`EXPLAIN (ANALYZE, FORMAT JSON) ${text}`, values);
      db.rows += rowsRead(explained['QUERY PLAN'][0].Plan);
      return database.query(text, values);
    },
  };
  return db;
}

test('publishing a few entries reads a few rows, however many there are', async () => {
  const db = counting();
  const names = [...['live7', 'former7', 'gone'].map((hash) => entryName.key(hash)), entryName.customer('acme', 'c7')];
  expect((await readEntries(db, names)).map(([, entry]) => JSON.parse(entry))).toMatchObject([
    { consumerApiKeyId: 'k7', enabled: true },
    { consumerApiKeyId: 'k7', enabled: false, former: 'replaced-secret' },
    null,
    { customerId: 'c7' },
  ]);
  expect(db.rows).toBeLessThan(100);
});

test('reading the whole catalog gives each entry once, and does not read every key for each page', async () => {
  const [db, names] = [counting(), []];
  for await (const page of readAllEntries(db)) names.push(...page.map(([name]) => name));
  const [tenants, customers, secrets] = [['default', 'acme'].length, MANY, MANY + FORMER];
  const entries = tenants + customers + secrets;
  expect([names.length, new Set(names).size]).toEqual([entries, entries]);
  expect(db.rows).toBeLessThan(4 * entries);
});
