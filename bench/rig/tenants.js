import { hashSecret } from '#libs/catalog';
import { waitUntil } from './processes.js';

export const NEVER_REACHED = 1_000_000_000;
/** A key's first call uses it up. */
export const SPENT_PLAN = { limit: 1, period: '1d', align: 'first-call' };
const ROWS_PER_INSERT = 10_000;

/** As long as a secret that Weir makes. load.lua spells them the same way. */
export const secretOf = (tenantId, index) => `api_key_${tenantId}_${String(index).padStart(36, '0')}`;

/** A tenant with one upstream, one plan, and `keys` keys on it. Keys go straight into Postgres, and out by the outbox. */
export async function seedTenant(
  stack,
  tenantId,
  { keys, plan = { limit: NEVER_REACHED, period: 'hour' }, endpoints },
) {
  await stack.api('POST', '/tenant/create', { tenantId });
  await stack.api('POST', '/upstream/create', { upstreamId: 'backend', url: stack.backend.url, endpoints }, tenantId);
  await stack.api('POST', '/rate-limit/create', { rateLimitId: 'plan', ...plan }, tenantId);
  for (let first = 0; first < keys; first += ROWS_PER_INSERT) {
    const length = Math.min(ROWS_PER_INSERT, keys - first);
    const hashes = Array.from({ length }, (_, index) => hashSecret(secretOf(tenantId, first + index)));
    await stack.database.query(
      `WITH given AS MATERIALIZED (SELECT gen_random_uuid()::text AS id, hash FROM unnest($2::text[]) hash),
      keys AS (
        INSERT INTO "ApiKey" ("tenantId", "consumerApiKeyId", "secretPrefix", "rateLimitId", overrides, exempt, enabled,
          metadata, "createdAt", "lastUpdated")
        SELECT $1, id, 'api_key_', 'plan', '{}', false, true, '{}', now(), now() FROM given),
      secrets AS (INSERT INTO "KeySecret" ("secretHash", "tenantId", "consumerApiKeyId") SELECT hash, $1, id FROM given)
      INSERT INTO "Outbox" ("tenantId", "entryName", "createdAt") SELECT $1, 'key/' || hash, now() FROM given`,
      [tenantId, hashes],
    );
  }
  await stack.database.query('ANALYZE');
  await waitUntil(async () => (await stack.database.query('SELECT FROM "Outbox" LIMIT 1')).rowCount === 0);
  return { tenantId, keys, endpoints: endpoints?.length ?? 1 };
}

/** A tenant whose keys each have a customer of their own, on a prepaid plan and with a grant. */
export async function seedPrepaidTenant(stack, tenantId, { keys }) {
  await seedTenant(stack, tenantId, { keys: 0, plan: { mode: 'prepaid' } });
  for (let index = 0; index < keys; index++) {
    const customerId = `customer-${index}`;
    const post = (path, body) => stack.api('POST', path, body, tenantId);
    await post('/customer/create', { customerId, rateLimitId: 'plan' });
    await post('/consumer-api-key/create', { customerId, secret: secretOf(tenantId, index) });
    await post(`/customer/${customerId}/credits`, { grantId: 'first', unit: 'request', amount: NEVER_REACHED });
  }
  return { tenantId, keys, endpoints: 1 };
}
