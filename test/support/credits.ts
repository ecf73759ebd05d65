import { expect } from '@jest/globals';
import { eventually, tokenMeter } from './charging.js';
import { callGateway } from './consumer.js';
import { createTenant } from './tenant.js';
import { until } from './until.js';

const ENDPOINTS = [
  { route: '/dear', cost: 3 },
  { route: '/priced', price: 0.07 },
  { route: '/metered', meters: tokenMeter(10) },
];
const PATIENTLY = { timeoutMs: 45_000, intervalMs: 100 };

/** A tenant with the customer `acme`, on a plan whose first rule is prepaid, and a key of it. */
export async function prepaidTenant(stack, rule = {}, { settings, otherRules = [] } = {}) {
  const tenant = await createTenant(stack, { settings, upstream: { endpoints: ENDPOINTS } });
  const { api, tenantId } = tenant;
  const unit = rule.unit ?? 'request';
  await api.create('rate-limit', { rateLimitId: 'prepaid', rules: [{ mode: 'prepaid', ...rule }, ...otherRules] });
  await api.create('customer', { customerId: 'acme', name: 'Acme', rateLimitId: 'prepaid' });
  const key = await tenant.createKey({ customerId: 'acme' });
  const credits = async () => (await api.get('/customer/acme/credits')).body;
  const totals = async () => (await credits()).balances[0];
  const bill = async () => (await api.get('/usage/billing?customerId=acme')).body.customers[0];
  const pending = () => stack.database.query('SELECT FROM "PendingDraws" WHERE "tenantId" = $1', [tenantId]);
  let grants = 0;
  return {
    ...tenant,
    key,
    credits,
    totals,
    bill,
    call: (target = '/', gateway = stack.gateway) => callGateway(gateway, key, target),
    grant: (amount, fields = {}) =>
      api.post('/customer/acme/credits', { grantId: `grant-${++grants}`, unit, amount, ...fields }),
    /** Until the ledger has every draw that was made before now. */
    async untilBooked() {
      const counted = `SELECT FROM "UsageState" WHERE "countedUntil" > $1::timestamp`;
      const now = new Date(Date.now() + 2000).toISOString();
      await until(
        async () => (await stack.database.query(counted, [now])).length > 0 && (await pending()).length === 0,
        PATIENTLY,
      );
    },
    /** In the balance, in the bill, and in what the gateway enforces. */
    async expectAgreed(used, balance) {
      const read = async () => ({
        totals: await totals(),
        paid: (await bill()).paidFromCredits[unit] ?? 0,
        enforced: (await callGateway(stack.gateway, key, '/.well-known/rate-limits')).body.limits?.[0].credits,
      });
      await eventually(
        read,
        { totals: expect.objectContaining({ used, balance }), paid: used, enforced: balance },
        PATIENTLY,
      );
    },
  };
}
