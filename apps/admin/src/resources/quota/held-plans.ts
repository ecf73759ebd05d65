import type { PlanChoice } from '#libs/policy';
import type { Queries } from '../../platform/database/database.js';
import type { ApiKey } from '../../platform/database/generated/client.js';
import { invalidField } from '../../platform/http/errors.js';
import { readSettings } from '../tenants/stored-settings.js';
import { findParty, type Party, plansOf, type TenantDefaults } from './party.js';

export type Key = Pick<ApiKey, 'consumerApiKeyId' | 'name' | 'rateLimitId' | 'overrides' | 'exempt'>;

export interface HeldPlan {
  choice: PlanChoice;
  /** Undefined for a customer's own plan, and for the one that its first key would get. */
  key?: Key;
}

const KEYS_PER_QUERY = 1000;
const NEW_KEY = { consumerApiKeyId: '', rateLimitId: null, overrides: {}, exempt: false };

export const isWorkingAt = (now: Date) => ({ enabled: true, OR: [{ expiresAt: null }, { expiresAt: { gt: now } }] });

async function* workingKeys(db: Queries, tenantId: string, customerId: string, now: Date): AsyncGenerator<Key> {
  for (let after: string | undefined = ''; after !== undefined;) {
    const page: Key[] = await db.apiKey.findMany({
      select: { consumerApiKeyId: true, name: true, rateLimitId: true, overrides: true, exempt: true },
      where: { tenantId, customerId, consumerApiKeyId: { gt: after }, ...isWorkingAt(now) },
      orderBy: { consumerApiKeyId: 'asc' },
      take: KEYS_PER_QUERY,
    });
    yield* page;
    after = page[KEYS_PER_QUERY - 1]?.consumerApiKeyId;
  }
}

/** The customer's own plan, then that of each key. */
async function* customerPlans(
  tenant: TenantDefaults,
  customer: Party['customer'],
  keys: AsyncIterable<Key>,
): AsyncGenerator<HeldPlan> {
  const own = plansOf(tenant, { customer });
  yield* own.map((choice) => ({ choice }));
  let hasKeys = false;
  for await (const key of keys) {
    hasKeys = true;
    const choice = plansOf(tenant, { key, customer }).find(({ subject }) => subject.kind === 'key');
    if (choice) yield { choice, key };
  }
  // A customer that is still being set up is shown what its first key would get.
  if (!hasKeys && own.length === 0) yield* plansOf(tenant, { key: NEW_KEY, customer }).map((choice) => ({ choice }));
}

/** The key or else the customer that is named, and the plans that the gateway holds it to. */
export async function findHolder(
  db: Queries,
  tenantId: string,
  { consumerApiKeyId, customerId }: { consumerApiKeyId?: string; customerId?: string },
  now: Date,
) {
  const id = consumerApiKeyId ?? customerId;
  if (!id) return undefined;
  const { key, customer } = await findParty(db, tenantId, consumerApiKeyId ? 'consumer-api-key' : 'customer', id);
  if (key && customerId && key.customerId !== customerId) {
    throw invalidField('customerId', 'is not the customer of this key: leave it out');
  }
  const tenant = { tenantId, defaultRateLimitId: (await readSettings(db, tenantId)).defaultRateLimitId };
  const plans: AsyncIterable<HeldPlan> | HeldPlan[] = key
    ? plansOf(tenant, { key, customer }).map((choice) => ({ choice, key }))
    : customerPlans(tenant, customer, workingKeys(db, tenantId, id, now));
  return { key, customer, plans };
}

export type Holder = NonNullable<Awaited<ReturnType<typeof findHolder>>>;
