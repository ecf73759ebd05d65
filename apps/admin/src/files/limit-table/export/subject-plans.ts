import type { PlanChoice } from '#libs/policy';
import type { Holder, Key } from '../../../resources/quota/held-plans.js';
import { NOT_SHARED, SHARED_IN_CUSTOMER } from '../columns.js';

interface LabelledPlan {
  choice: PlanChoice;
  appliesTo: string;
  sharedWith: string;
}

const keyName = ({ name, consumerApiKeyId }: Key) => `key ${name ? `${name} (${consumerApiKeyId})` : consumerApiKeyId}`;

export const holderName = ({ key, customer }: Holder) =>
  key ? keyName(key) : customer!.name || `customer ${customer!.customerId}`;

/** In a customer's table, keys that have a plan without overrides are shown as one. */
export async function* labelledPlans(holder: Holder): AsyncGenerator<LabelledPlan> {
  const shown = new Set<string>();
  for await (const { choice, key } of holder.plans) {
    const { subject, rateLimitId, overrides } = choice;
    if (subject.kind !== 'key') {
      yield { choice, appliesTo: `customer ${subject.id}`, sharedWith: `${SHARED_IN_CUSTOMER} ${subject.id}` };
    } else if (key && (holder.key || Object.keys(overrides ?? {}).length > 0)) {
      yield { choice, appliesTo: keyName(key), sharedWith: NOT_SHARED };
    } else if (!shown.has(rateLimitId)) {
      shown.add(rateLimitId);
      yield { choice, appliesTo: `each key on plan ${rateLimitId}`, sharedWith: NOT_SHARED };
    }
  }
}
