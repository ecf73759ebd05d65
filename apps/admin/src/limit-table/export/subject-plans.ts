import { choosePlans, type Holder, type Overrides, type PlanChoice } from '#libs/policy';
import type { Queries } from '../../database/database.js';
import type { ApiKey } from '../../database/generated/client.js';
import { invalidField, notFound } from '../../http/errors.js';
import { readSettings } from '../../tenants/stored-settings.js';
import { NOT_SHARED, SHARED_IN_CUSTOMER } from '../columns.js';
import type { TableScope } from '../limit-table.schemas.js';

export interface HeldPlan {
  choice: PlanChoice;
  appliesTo: string;
  sharedWith: string;
}

type Key = Pick<ApiKey, 'consumerApiKeyId' | 'name' | 'rateLimitId' | 'overrides' | 'exempt'>;

const KEYS_PER_QUERY = 1000;

const withOverrides = <Row extends { overrides: unknown }>(row: Row) => ({
  ...row,
  overrides: row.overrides as Overrides,
});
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
async function* customerPlans(holder: Holder, keys: AsyncIterable<Key>): AsyncGenerator<HeldPlan> {
  const own = choosePlans(holder);
  yield* own.map((choice) => held(choice, ''));
  const shown = new Set<string>();
  let hasKeys = false;
  for await (const key of keys) {
    hasKeys = true;
    const choice = choosePlans({ ...holder, key: withOverrides(key) }).find(({ subject }) => subject.kind === 'key');
    if (!choice) continue;
    if (Object.keys(choice.overrides ?? {}).length > 0) yield held(choice, keyName(key));
    else if (!shown.has(choice.rateLimitId)) {
      shown.add(choice.rateLimitId);
      yield held(choice, `each key on plan ${choice.rateLimitId}`);
    }
  }
  if (hasKeys || own.length > 0) return;
  // A customer that is still being set up is shown what its first key would get.
  const firstKey = choosePlans({ ...holder, key: { consumerApiKeyId: '' } });
  yield* firstKey.map((choice) => held(choice, `each key on plan ${choice.rateLimitId}`));
}

/** The customer or key that a table is for, and the plans that the gateway holds it to. */
export async function findSubject(db: Queries, tenantId: string, scope: TableScope, now: Date) {
  const { consumerApiKeyId } = scope;
  const key = consumerApiKeyId ? await db.apiKey.findFirst({ where: { tenantId, consumerApiKeyId } }) : null;
  if (consumerApiKeyId && !key) throw notFound('key', consumerApiKeyId);
  if (key && scope.customerId && key.customerId !== scope.customerId) {
    throw invalidField('customerId', 'is not the customer of this key: leave it out');
  }
  const customerId = key?.customerId ?? scope.customerId;
  const customer = customerId ? await db.customer.findFirst({ where: { tenantId, customerId } }) : null;
  if (customerId && !customer) throw notFound('customer', customerId);
  if (!key && !customer) return undefined;

  const { defaultRateLimitId } = await readSettings(db, tenantId);
  const holder: Holder = { tenantId, defaultRateLimitId, customer: customer && withOverrides(customer) };
  if (key) {
    const plans = choosePlans({ ...holder, key: withOverrides(key) }).map((choice) => held(choice, keyName(key)));
    return { name: keyName(key), plans };
  }
  const plans = customerPlans(holder, workingKeys(db, tenantId, customerId!, now));
  return { name: customer?.name || `customer ${customerId}`, plans };
}
