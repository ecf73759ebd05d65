import {
  choosePlans,
  type Holder,
  type KeyState,
  type Overrides,
  type PlanChoice,
  type WalletSnapshot,
  withPlanAt,
} from '#libs/policy';
import type { Queries } from '../../platform/database/database.js';
import type { ApiKey, Customer } from '../../platform/database/generated/client.js';
import { notFound } from '../../platform/http/errors.js';
import { nextPlanOf } from './next-plans.js';

type Bound = {
  rateLimitId: string | null;
  nextPlan?: unknown;
  overrides: unknown;
  generation?: string | null;
  lastUpdated?: Date;
  createdAt?: Date;
  billingAnchor?: Date | null;
  billingTimeZone?: string | null;
};

/** A customer, or a key with its customer. */
export interface Party {
  key?: Bound & Pick<ApiKey, 'consumerApiKeyId' | 'exempt'> & Partial<Pick<ApiKey, 'enabled' | 'expiresAt'>>;
  customer?: (Bound & Pick<Customer, 'customerId' | 'enabled'>) | null;
}

export type PartyType = 'consumer-api-key' | 'customer';
export type TenantDefaults = Pick<Holder, 'tenantId' | 'defaultRateLimitId' | 'editedAt'>;

export async function findParty(
  db: Queries,
  tenantId: string,
  type: PartyType,
  id: string,
): Promise<{ key?: ApiKey; customer: Customer | null }> {
  if (type === 'customer') {
    const customer = await db.customer.findFirst({ where: { tenantId, customerId: id } });
    if (customer) return { customer };
    throw notFound('customer', id);
  }
  const key = await db.apiKey.findFirst({ where: { tenantId, consumerApiKeyId: id }, include: { customer: true } });
  if (key) return { key, customer: key.customer };
  throw notFound('key', id);
}

/** The plans that the gateway holds a party to. */
export function plansOf(
  tenant: TenantDefaults,
  { key, customer }: Party,
  wallets?: Record<string, WalletSnapshot>,
): PlanChoice[] {
  const typed = <Row extends Bound>({ nextPlan, ...row }: Row) => {
    const next = nextPlanOf({ nextPlan });
    const bound = {
      ...row,
      rateLimitId: row.rateLimitId,
      nextPlan: next && { rateLimitId: next.rateLimitId, at: Date.parse(next.at) || Infinity },
      overrides: row.overrides as Overrides,
      editedAt: row.lastUpdated?.getTime(),
      anchor: (row.billingAnchor ?? row.createdAt)?.getTime(),
    };
    return withPlanAt(bound, Date.now());
  };
  const payer = customer && { ...typed(customer), createdAt: customer.createdAt?.getTime(), wallets };
  return choosePlans({ ...tenant, key: key && typed(key), customer: payer });
}

export const stateOf = ({ enabled = true, exempt, expiresAt }: NonNullable<Party['key']>): KeyState => ({
  enabled,
  exempt,
  expiresAt: expiresAt?.getTime(),
});
