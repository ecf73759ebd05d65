import type { PlanChoice } from '#libs/policy';
import type { Queries } from '../../../platform/database/database.js';
import type { ApiKey } from '../../../platform/database/generated/client.js';
import { invalidField } from '../../../platform/http/errors.js';
import { findParty, type Party, plansOf, type TenantDefaults } from '../../../resources/quota/party.js';
import { readSettings } from '../../../resources/tenants/stored-settings.js';
import { NOT_SHARED, SHARED_IN_CUSTOMER } from '../columns.js';
import type { TableScope } from '../limit-table.schemas.js';

export interface HeldPlan {
  choice: PlanChoice;
  appliesTo: string;
  sharedWith: string;
}

type Key = Pick<ApiKey, 'consumerApiKeyId' | 'name' | 'rateLimitId' | 'overrides' | 'exempt'>;

const KEYS_PER_QUERY = 1000;
const NEW_KEY = { consumerApiKeyId: '', rateLimitId: null, overrides: {}, exempt: false };

const keyName = ({ name, consumerApiKeyId }: Key) => `key ${name ? `${name} (${consumerApiKeyId})` : consumerApiKeyId}`;

function held(choice: PlanChoice, keyLabel: string): HeldPlan {
  if (choice.subject.kind === 'key') return { choice, appliesTo: keyLabel, sharedWith: NOT_SHARED };
  return {
    choice,
    appliesTo: `customer ${choice.subject.id}`,
    sharedWith: `${SHARED_IN_CUSTOMER} ${choice.subject.id}`,
  };
}

async function* workingKeys(db: Queries, tenantId: string, customerId: string, now: Date): AsyncGenerator<Key> {
  const isWorking = { enabled: true, OR: [{ expiresAt: null }, { expiresAt: { gt: now } }] };
  for (let after: string | undefined = ''; after !== undefined;) {
    const page: Key[] = await db.apiKey.findMany({
      select: { consumerApiKeyId: true, name: true, rateLimitId: true, overrides: true, exempt: true },
      where: { tenantId, customerId, consumerApiKeyId: { gt: after }, ...isWorking },
      orderBy: { consumerApiKeyId: 'asc' },
      take: KEYS_PER_QUERY,
    });
    yield* page;
    after = page[KEYS_PER_QUERY - 1]?.consumerApiKeyId;
  }
}

/** The customer's own plan, then those of its keys. Keys that have a plan without overrides are shown as one. */
async function* customerPlans(
  tenant: TenantDefaults,
  customer: Party['customer'],
  keys: AsyncIterable<Key>,
): AsyncGenerator<HeldPlan> {
  const own = plansOf(tenant, { customer });
  yield* own.map((choice) => held(choice, ''));
  const shown = new Set<string>();
  let hasKeys = false;
  for await (const key of keys) {
    hasKeys = true;
    const choice = plansOf(tenant, { key, customer }).find(({ subject }) => subject.kind === 'key');
    if (!choice) continue;
    if (Object.keys(choice.overrides ?? {}).length > 0) yield held(choice, keyName(key));
    else if (!shown.has(choice.rateLimitId)) {
      shown.add(choice.rateLimitId);
      yield held(choice, `each key on plan ${choice.rateLimitId}`);
    }
  }
  if (hasKeys || own.length > 0) return;
  // A customer that is still being set up is shown what its first key would get.
  const firstKey = plansOf(tenant, { key: NEW_KEY, customer });
  yield* firstKey.map((choice) => held(choice, `each key on plan ${choice.rateLimitId}`));
}

/** The customer or key that a table is for, and the plans that the gateway holds it to. */
export async function findSubject(db: Queries, tenantId: string, scope: TableScope, now: Date) {
  const { consumerApiKeyId, customerId } = scope;
  const id = consumerApiKeyId ?? customerId;
  if (!id) return undefined;
  const { key, customer } = await findParty(db, tenantId, consumerApiKeyId ? 'consumer-api-key' : 'customer', id);
  if (key && customerId && key.customerId !== customerId) {
    throw invalidField('customerId', 'is not the customer of this key: leave it out');
  }

  const tenant = { tenantId, defaultRateLimitId: (await readSettings(db, tenantId)).defaultRateLimitId };
  if (key) {
    return {
      name: keyName(key),
      isExempt: key.exempt,
      plans: plansOf(tenant, { key, customer }).map((choice) => held(choice, keyName(key))),
    };
  }
  const plans = customerPlans(tenant, customer, workingKeys(db, tenantId, id, now));
  return { name: customer?.name || `customer ${id}`, isExempt: false, plans };
}
