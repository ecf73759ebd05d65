import { until } from '#test/support';
import { FIGURES } from './traffic.js';

const ZONES = ['UTC', 'Europe/Paris', 'America/Santiago'];
const PLANS = ['small', 'large'];
const PREPAID_PLANS = ['small-prepaid', 'large-prepaid'];
export const ALLOWANCE = 50;
export const INCLUDED_TOKENS = 1000;

/** Sends a write until some admin process says that it is done. */
export function write({ apis, random }, method, path, body, done = [200, 201, 204]) {
  const send = async () => {
    const answer = await random.pick(apis)[method](path, body);
    if (!done.includes(answer.status)) throw new Error(`${method} ${path}: ${JSON.stringify(answer.body)}`);
    return answer;
  };
  return until(send, { timeoutMs: 90_000, intervalMs: 200 });
}

export async function createPlans(api) {
  const window = { period: 'year', align: 'first-call', refundOn: ['5xx'] };
  const rules = [
    { name: 'calls', limit: 1_000_000, ...window },
    { name: 'tokens', limit: INCLUDED_TOKENS, unit: 'tokens', mode: 'soft', ...window },
  ];
  const prepaid = [
    { name: 'paid calls', mode: 'prepaid', refundOn: ['5xx'] },
    { name: 'paid tokens', mode: 'prepaid', unit: 'tokens', limit: ALLOWANCE, ...window },
  ];
  for (const rateLimitId of PLANS) await api.create('rate-limit', { rateLimitId, rules });
  for (const rateLimitId of PREPAID_PLANS)
    await api.create('rate-limit', { rateLimitId, rules: [...rules, ...prepaid] });
}

export const newCustomer = (customerId, isPrepaid) => ({
  customerId,
  isPrepaid,
  planIds: isPrepaid ? PREPAID_PLANS : PLANS,
  grants: [],
  figures: [...FIGURES],
  calls: [],
  plans: [],
  changes: [],
  lives: 0,
});

/** As a payment provider would, it sends some grants twice at once. */
async function grant(run, customer, unit, lastsMs = undefined) {
  const { random } = run;
  const amount = unit === 'request' ? random.between(3, 30) : 3 ** random.between(2, 12);
  const expiresAt = lastsMs && new Date(Date.now() + lastsMs).toISOString();
  const terms = { grantId: `grant-${customer.grants.length}`, unit, amount, expiresAt };
  const path = `/customer/${customer.customerId}/credits`;
  // One that expires before any admin process takes it is a 400.
  const sends = Array.from({ length: random.between(1, 2) }, () => write(run, 'post', path, terms, [200, 201, 400]));
  const statuses = (await Promise.all(sends)).map(({ status }) => status);
  customer.grants.push({ ...terms, statuses });
}

const revoke = (run, { customerId }, { grantId }) =>
  write(run, 'delete', `/customer/${customerId}/credits/${grantId}`, undefined, [200, 404]);

const CREDIT_EDITS = [
  (run, customer) => grant(run, customer, run.random.pick(['request', 'tokens'])),
  (run, customer) => grant(run, customer, run.random.pick(['request', 'tokens']), run.random.between(500, 8000)),
  (run, customer) => revoke(run, customer, run.random.pick(customer.grants)),
];

export async function signUp(run, customer) {
  const { customerId } = customer;
  const billingAnchor = new Date(Date.now() + run.random.between(2000, 15_000)).toISOString();
  const [rateLimitId] = customer.planIds;
  customer.plans.push(rateLimitId);
  await write(run, 'post', '/customer/create', { customerId, rateLimitId, billingAnchor }, [201, 409]);
  customer.secret = (await write(run, 'post', '/consumer-api-key/create', { name: 'key', customerId })).body.secret;
  customer.grants = [];
  for (const unit of customer.isPrepaid ? ['request', 'tokens'] : []) await grant(run, customer, unit);
  customer.lives++;
  customer.exists = true;
}

async function patch(run, { customerId, changes }, fields) {
  const change = { from: Date.now(), until: Infinity };
  changes.push(change);
  const { headers } = await write(run, 'patch', `/customer/${customerId}`, fields);
  if (headers.get('weir-sync') === 'applied') change.until = Date.now();
}

export const moveAnchor = (run, customer, inMs) =>
  patch(run, customer, { billingAnchor: new Date(Date.now() + inMs).toISOString() });

const EDITS = [
  (run, customer) => moveAnchor(run, customer, run.random.between(-5000, 5000)),
  (run, customer) => patch(run, customer, { billingTimeZone: run.random.pick(ZONES) }),
  (run, customer) => {
    const rateLimitId = customer.planIds.find((plan) => plan !== customer.plans.at(-1));
    customer.plans.push(rateLimitId);
    return patch(run, customer, { rateLimitId });
  },
];

async function remove(run, customer) {
  const { customerId } = customer;
  const { apiKeys } = (await write(run, 'get', `/consumer-api-key?customerId=${customerId}`)).body;
  for (const key of apiKeys)
    await write(run, 'delete', `/consumer-api-key/${key.consumerApiKeyId}`, undefined, [200, 204, 404]);
  for (const each of customer.grants) await revoke(run, customer, each);
  await write(run, 'delete', `/customer/${customerId}`, undefined, [200, 204, 404]);
  customer.exists = false;
}

export async function keepEditing(run, customers) {
  const { random, ledger, isOver } = run;
  for (; !isOver(); await random.pause(0, 300)) {
    const customer = random.pick(customers);
    const edits = customer.isPrepaid ? [...EDITS, ...CREDIT_EDITS] : EDITS;
    const edit = !customer.exists
      ? signUp
      : random.chance(customer.isPrepaid ? 0.03 : 0.1)
        ? remove
        : random.pick(edits);
    await edit(run, customer);
    ledger.edits++;
  }
}
