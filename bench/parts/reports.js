import { DAY, HOUR } from '#libs/policy';
import { cpuMicros, waitUntil } from '../rig/processes.js';
import { figure, interleave, printTable, withRange } from '../rig/statistics.js';
import { seedTenant } from '../rig/tenants.js';

const TENANT = 'reports';
const KEYS = 100_000;
const ago = (ms) => new Date(Date.now() - ms).toISOString();

/** Rows of one span, in which every `nth` key called. A twentieth of the rows are refusals, and there are 100 customers. */
const COUNTS = `
  INSERT INTO "UsageCount" SELECT '${TENANT}', true, $1::text::"UsageSpan", time, id, 'c' || n % 100, 'plan', 'GET /orders/{id}',
    CASE WHEN over THEN 'default' ELSE '' END, CASE WHEN over THEN 0 ELSE 40 END, CASE WHEN over THEN n % 97 + 1 ELSE 0 END, 0, 0, 40, 200, 9
  FROM generate_series(date_trunc($1, $2::timestamp), date_trunc($1, $3::timestamp), ('1 ' || $1)::interval) WITH ORDINALITY AS times(time, step)
    JOIN (SELECT "consumerApiKeyId" AS id, row_number() OVER (ORDER BY "consumerApiKeyId") AS n FROM "ApiKey" WHERE "tenantId" = '${TENANT}') AS keys
      ON n % $4 = step % $4,
    LATERAL (SELECT (n / $4 + step) % 20 = 0 AS over) AS refusal
  ORDER BY time, id`;

async function seedMonth({ database }) {
  const now = Date.now();
  const [firstHour, firstMinute] = [now - (now % DAY) - 14 * DAY, now - (now % HOUR) - 2 * HOUR];
  const iso = (time) => new Date(time).toISOString();
  const client = await database.connect();
  await client.query(`SET session_replication_role = replica; SET work_mem = '512MB'`);
  await client.query(COUNTS, ['day', ago(30 * DAY), iso(firstHour - 1), 1]);
  await client.query(COUNTS, ['hour', iso(firstHour), iso(firstMinute - 1), 10]);
  await client.query(COUNTS, ['minute', iso(firstMinute), iso(now), 20]);
  await client.query(`
    INSERT INTO "UsageCount" SELECT "tenantId", false, span, "startsAt", '', '', "rateLimitId", endpoint, rule, sum(admitted), sum(refused), 0, 0,
      sum(cost), sum("totalMs"), 9 FROM "UsageCount" WHERE "tenantId" = '${TENANT}' GROUP BY 1, 3, 4, 7, 8, 9;
    INSERT INTO "ApiCall" ("tenantId", at, "consumerApiKeyId", method, path, status, refused, cost, "durationMs", "requestId", represents)
    SELECT "tenantId", now() - random() * interval '6 days', "consumerApiKeyId", 'GET', '/orders/7', 200, false, 1, 5, gen_random_uuid(), 1
    FROM "ApiKey" WHERE "tenantId" = '${TENANT}'`);
  await client.query('VACUUM ANALYZE');
  client.release(true);
}

/** An hour in which 10,000 keys called every minute, until retention has merged it. */
async function mergeAnHour(stack) {
  const { database, postgres } = stack;
  const start = Date.now() - (Date.now() % HOUR) - 6 * HOUR;
  const range = [start, start + HOUR - 1].map((time) => new Date(time).toISOString());
  const { rowCount } = await database.query(COUNTS.replace('n % $4 = step % $4', 'n % $4 = 0'), [
    'minute',
    ...range,
    10,
  ]);
  const before = cpuMicros(postgres.server.pid);
  const left = `SELECT FROM "UsageCount" WHERE "tenantId" = '${TENANT}' AND "byKey" AND span = 'minute' AND "startsAt" < $1 ORDER BY "startsAt" DESC LIMIT 1`;
  await waitUntil(async () => (await database.query(left, [range[1]])).rowCount === 0, 600_000, 2000);
  console.log(
    `Merging ${figure(rowCount)} minutes' rows into hours took Postgres ${figure((cpuMicros(postgres.server.pid) - before) / rowCount, 1)} µs each.\n`,
  );
}

/** What the console's pages ask for, with 100,000 keys and a month of counts. */
export async function reports(stack, { rounds }) {
  await seedTenant(stack, TENANT, { keys: KEYS });
  await seedMonth(stack);
  await stack.api('POST', '/customer/create', { customerId: 'c7' }, TENANT);
  const [{ consumerApiKeyId: key }] = (await stack.api('GET', '/consumer-api-key?limit=1', undefined, TENANT)).body
    .apiKeys;
  const month = `from=${ago(30 * DAY)}`;
  const paths = {
    'Traffic, 30 days': `/usage?interval=day&${month}`,
    'Refused most, 24 hours': '/usage/top?by=refused&groupBy=key,issuer,customer&limit=5',
    'Refused most, 30 days': `/usage/top?by=refused&groupBy=key,issuer,customer&limit=5&${month}`,
    'Shadow refusals, 30 days': `/usage/top?by=shadowRefused&groupBy=key,issuer,customer,rule&limit=5&${month}`,
    'Nearest a limit': '/usage/near-limit?limit=5',
    'A key, with its usage': `/consumer-api-key/${key}`,
    'What spent the quota of a customer of 1,000 keys, 30 days': `/usage/top?by=cost&groupBy=key,endpoint&customerId=c7&${month}`,
    'Its billing period': '/usage/billing?customerId=c7',
    'Calls, searched without a match': '/api-calls?q=nothing',
    'The busiest of all keys, 30 days (no page asks this)': `/usage/top?${month}`,
  };
  const timed = (path) => async () => {
    const startedAt = performance.now();
    await stack.api('GET', path, undefined, TENANT);
    return { ms: performance.now() - startedAt };
  };
  const took = await interleave(
    rounds,
    Object.fromEntries(Object.entries(paths).map(([name, path]) => [name, timed(path)])),
  );
  printTable(
    ['Report', 'ms'],
    Object.entries(took).map(([name, each]) => [name, withRange(each, 'ms', 0)]),
  );

  for (const table of ['UsageCount', 'ApiCall']) {
    const size = `SELECT count(*)::int AS rows, pg_total_relation_size('"${table}"')::float8 AS bytes FROM "${table}"`;
    const [{ rows, bytes }] = (await stack.database.query(size)).rows;
    console.log(
      `${table}: ${figure(rows)} rows in ${figure(bytes / 1e6)} MB, with indexes: ${figure(bytes / rows)} bytes each.\n`,
    );
  }
  await mergeAnHour(stack);
}
