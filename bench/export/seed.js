const ENDPOINTS = 24;
/** Two rules, each with a row for every endpoint and one for the rest. */
const ROWS_PER_PLAN = 2 * (ENDPOINTS + 1);
const RULES = [
  { name: 'spike', algorithm: 'token-bucket', limit: 120, period: 'minute', burst: 45 },
  { name: 'quota', limit: 100_000, period: 'day', endpoints: ['/v1/*'], perEndpoint: true },
];

/** A tenant whose limit table has `rows` rows. Plans and keys go straight into Postgres, since no gateway reads them. */
export async function seedTenant(database, admin, tenantId, { rows, keys }) {
  const endpoints = Array.from({ length: ENDPOINTS }, (_, at) => ({
    route: `GET /v1/resource-${at}/{id}`,
    cost: 1 + (at % 5),
    description: `Reads one resource of kind ${at}`,
  }));
  await admin.post('/tenant/create', 'default', { tenantId });
  await admin.post('/upstream/create', tenantId, { upstreamId: 'backend', url: 'http://backend.invalid', endpoints });
  await database.query(
    `INSERT INTO "Plan" ("tenantId", "rateLimitId", description, rules, "createdAt", "lastUpdated")
     SELECT $1, 'plan-' || n, 'Plan number ' || n, $2, now(), now() FROM generate_series(1, $3::int) n`,
    [tenantId, JSON.stringify(RULES), rows / ROWS_PER_PLAN],
  );
  await database.query(
    `INSERT INTO "ApiKey" ("tenantId", "consumerApiKeyId", name, "secretPrefix", "rateLimitId", overrides, exempt, enabled,
       metadata, "createdAt", "lastUpdated")
     SELECT $1, gen_random_uuid(), 'key-' || n, 'api_key_none', 'plan-' || (1 + n % 5), '{}', false, true, '{}', now(), now()
     FROM generate_series(1, $2::int) n`,
    [tenantId, keys],
  );
  await database.query('ANALYZE');
}
