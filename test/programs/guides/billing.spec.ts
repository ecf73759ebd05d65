import { rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, beforeEach, expect, jest, test } from '@jest/globals';
import { Webhook } from 'standardwebhooks';
import {
  cleanEnvironment,
  freePort,
  openGuide,
  projectRoot,
  startProcess,
  startStack,
  statusesInTurn,
  until,
} from '#test/support';
import { inMs } from '../../stores/billing/helpers.js';
import { startStripe } from './stripe-stand-in.js';

jest.setTimeout(120_000);

const STRIPE_KEY = 'sk_test_stand_in';
const COST = 600;

let stack, stripe, guide, receiver, receiverUrl, secret, upgrade, catchUp;

function replaced(code, text, replacement) {
  expect(code).toContain(text);
  return code.replace(text, replacement);
}

beforeAll(async () => {
  [stack, stripe] = await Promise.all([startStack(), startStripe()]);
  const endpoints = [{ route: '/*', cost: COST }];
  await stack.api.create('upstream', { upstreamId: 'shop', url: stack.backend.url, endpoints });
  const port = await freePort();
  receiverUrl = `http://127.0.0.1:${port}`;
  guide = openGuide('billing', stack, { backendUrl: receiverUrl, env: { STRIPE_KEY } });
  const [tiers, client, upgrading, webhook, sender, receiving, script, runScript, ...untried] = guide.blocks;
  expect(untried).toEqual([]);
  [upgrade, catchUp] = [upgrading, runScript];

  symlinkSync(`${projectRoot}node_modules`, join(guide.folder, 'node_modules'));
  for (const code of [
    client,
    replaced(sender, 'STRIPE_KEY)', `STRIPE_KEY, ${JSON.stringify(stripe.options)})`),
    replaced(receiving, 'listen(4000', `listen(${port}`),
    script,
  ]) {
    writeFileSync(join(guide.folder, /^\/\/ (\S+)/.exec(code)[1]), code);
  }
  [secret] = /whsec_\S+/.exec(await guide.follow(tiers + webhook));
  receiver = startProcess({
    name: 'receiver',
    command: process.execPath,
    args: ['receive.mjs'],
    cwd: guide.folder,
    env: cleanEnvironment({ STRIPE_KEY, WEBHOOK_SECRET: secret }),
  });
  await receiver.waitForLine(/^Listening/);
});

beforeEach(() => void (stripe.isDown = false));

async function signUp(customer) {
  const subscription = JSON.stringify({ customer, billing_cycle_anchor: Math.floor(Date.now() / 1000) - 60 });
  const code = `import { signUp } from "./weir.mjs"; console.log(await signUp(${subscription}, "starter"))`;
  return (await guide.follow(`node --input-type=module -e '${code}'`)).trim();
}

async function endPeriod(customerId) {
  await stack.api.patch(`/customer/${customerId}`, { billingAnchor: inMs(-1000) });
  return until(async () => (await stack.api.get(`/usage/billing/periods?customerId=${customerId}`)).body.periods[0]);
}

const eventsOf = (customerId) => stripe.events.filter((event) => event['payload[stripe_customer_id]'] === customerId);

/** Sends a period as Weir would, and gives the receiver's status. */
async function deliver(data, signingSecret = secret) {
  const [body, now] = [JSON.stringify({ type: 'billing.closed', data }), new Date()];
  const headers = {
    'webhook-id': 'delivery',
    'webhook-timestamp': String(Math.floor(now.getTime() / 1000)),
    'webhook-signature': new Webhook(signingSecret).sign('delivery', now, body),
  };
  return (await fetch(receiverUrl, { method: 'POST', headers, body })).status;
}

const periodOf = (customerId, overages, fields = {}) => ({
  periodId: `period-${customerId}`,
  customerId,
  to: inMs(0),
  lines: overages.map((request) => ({ rateLimitId: 'pro', overageByUnit: request ? { request } : {} })),
  notes: [],
  ...fields,
});

test("a customer who upgrades is billed once for each tier's overage, within the period", async () => {
  const key = await signUp('cus_Acme');
  expect(await statusesInTurn(stack.gateway, key, 2)).toEqual([200, 200]);
  expect(await guide.follow(upgrade)).toMatch(/"lines": [^]*"starter"[^]*"pro"/);
  await statusesInTurn(stack.gateway, key, 16);
  const period = await endPeriod('cus_Acme');
  const eventOf = (event_name, index, value) => ({
    event_name,
    identifier: `${period.periodId}.${index}`,
    timestamp: String(Math.floor((Date.parse(period.to) - 1) / 1000)),
    'payload[stripe_customer_id]': 'cus_Acme',
    'payload[value]': String(value),
  });
  const expected = [eventOf('starter_overage', 0, 2 * COST - 1000), eventOf('pro_overage', 1, 18 * COST - 10_000)];
  await until(async () => (await stack.api.get('/webhook/stripe/deliveries?state=delivered')).body.deliveries[0]);
  expect(eventsOf('cus_Acme')).toEqual(expected);
  expect(expected[0].identifier.length).toBeLessThanOrEqual(100);

  expect([await deliver(period), stripe.repeats]).toEqual([204, 0]);
  for (const { identifier } of expected) rmSync(join(guide.folder, 'sent', identifier));
  expect([await deliver(period), stripe.repeats]).toEqual([204, 2]);
  expect(eventsOf('cus_Acme')).toEqual(expected);
});

test('catching up sends what the webhook missed, from every page, and nothing twice', async () => {
  await stack.api.patch('/webhook/stripe', { enabled: false });
  for (const billingAnchor of [inMs(-2000), inMs(-1000)]) {
    const customers = Array.from({ length: 100 }, (_, n) => ({ customerId: `cus_Idle${n}`, billingAnchor }));
    await guide.follow(`weir apply - <<END\n${JSON.stringify({ customers })}\nEND`);
  }
  await until(async () => (await stack.api.get('/usage/billing/periods?limit=99')).body.nextCursor);
  await statusesInTurn(stack.gateway, await signUp('cus_Missed'), 3);
  await endPeriod('cus_Missed');

  stripe.isDown = true;
  await expect(guide.follow(catchUp)).rejects.toThrow('cus_Missed: Stripe is down.');
  stripe.isDown = false;
  const { repeats } = stripe;
  await guide.follow(catchUp + catchUp);
  expect(eventsOf('cus_Missed')).toMatchObject([{ 'payload[value]': String(3 * COST - 1000) }]);
  expect(stripe.repeats).toBe(repeats);
});

test('the receiver refuses a wrong signature, and asks for a retry while Stripe is down', async () => {
  const period = periodOf('cus_Retry', [5]);
  expect(await deliver(period, `whsec_${btoa('another secret')}`)).toBe(400);
  stripe.isDown = true;
  expect([await deliver(period), eventsOf('cus_Retry')]).toEqual([500, []]);
  stripe.isDown = false;
  expect([await deliver(period), eventsOf('cus_Retry').length]).toEqual([204, 1]);
});

test('notes and negative figures are logged, and only positive figures are sent', async () => {
  expect(await deliver(periodOf('cus_Odd', [-4, 0, 7], { notes: ['Calls may be missing.'] }))).toBe(204);
  expect(eventsOf('cus_Odd')).toMatchObject([{ identifier: 'period-cus_Odd.2', 'payload[value]': '7' }]);
  await until(() => receiver.lines.includes('Credit cus_Odd for 4 calls on pro.'));
  await until(() => receiver.lines.includes('Check the bill of cus_Odd: Calls may be missing.'));
});

test('a period that ended at midnight is stamped a second before, unless its invoice is long closed', async () => {
  const [midnight, now] = [new Date().setUTCHours(0, 0, 0, 0), Math.floor(Date.now() / 1000)];
  await deliver(periodOf('cus_Fresh', [1], { to: new Date(midnight).toISOString() }));
  await deliver(periodOf('cus_Old', [1], { to: '2020-01-01T00:00:00.000Z' }));
  expect(Number(eventsOf('cus_Fresh')[0].timestamp)).toBe(midnight / 1000 - 1);
  expect(Number(eventsOf('cus_Old')[0].timestamp)).toBeGreaterThanOrEqual(now);
});
