import { beforeAll, expect, test } from '@jest/globals';
import { createFetch } from '#libs/client';
import {
  callGateway,
  countStatuses,
  eventually,
  opsClient,
  prepaidTenant,
  ROOT_TOKEN,
  statusesInTurn,
  until,
} from '#test/support';
import { listen } from '../partners/helpers.js';
import { inMs, MONTHLY, startBillingStack, untilPast } from './helpers.js';

let stack;
beforeAll(async () => {
  stack = await startBillingStack({ gateways: 2 });
});

test.concurrent(
  'a balance of 100 admits exactly 100 across gateways, and then the answer is 402 until the next grant',
  async () => {
    const { call, grant, expectAgreed, bill, api, key, untilBooked } = await prepaidTenant(stack, { alertBelow: 20 });
    const { heard } = await listen(api);
    expect(await grant(100)).toMatchObject({ status: 201, body: { amount: 100, remaining: 100, balance: 100 } });
    expect(await countStatuses(150, (at) => call('/', stack.gateways[at % 2]))).toEqual({ 200: 100, 402: 50 });

    const refused = await call();
    expect(refused.body).toEqual({
      ...{ error: 'Out of credits', limit: null, period: null, remaining: 0, resetTime: null, retryAfter: null },
      ...{ rule: 'default', unit: 'request', message: 'This request needs 1 credit, and what is left is 0 credits.' },
    });
    expect(Object.keys(refused.headers).filter((name) => /retry-after|ratelimit/.test(name))).toEqual([
      'x-ratelimit-remaining',
      'x-ratelimit-mode',
    ]);
    await expectAgreed(100, 0);
    expect(await bill()).toMatchObject({ billable: 100, paidFromCredits: { request: 100 }, owed: { request: 0 } });
    expect((await heard(2)).map(({ type, data }) => [type, data.customerId, data.balance]).sort()).toEqual([
      ['credits.low', 'acme', 0],
      ['credits.spent', 'acme', 0],
    ]);

    await grant(30);
    expect(await statusesInTurn(stack.gateways[1], key, 11)).toEqual(Array(11).fill(200));
    await untilBooked();
    expect((await heard(3))[2]).toMatchObject({
      type: 'credits.low',
      data: { balance: 19, alertBelow: 20, unit: 'request' },
    });
    await expectAgreed(111, 19);
  },
);

test.concurrent('a revocation right after a call is no cause for an event', async () => {
  const { call, grant, api, untilBooked, tenantId } = await prepaidTenant(stack, { alertBelow: 2 });
  await grant(5);
  await call();
  await api.delete('/customer/acme/credits/grant-1');
  await untilBooked();
  expect(
    await stack.database.query(`SELECT type FROM "CreditEvent" WHERE starts_with("walletId", $1)`, [tenantId]),
  ).toEqual([]);
});

test.concurrent(
  'the same top-up counts once, sent twice at once or after it has ended, and other values are a 409',
  async () => {
    const { grant, totals, api } = await prepaidTenant(stack, { unit: 'USD' });
    const terms = { grantId: 'pi_1', expiresAt: inMs(3000), note: 'card' };
    expect(await countStatuses(8, () => grant(12.5, terms))).toEqual({ 200: 7, 201: 1 });
    for (const other of [{ amount: 13 }, { unit: 'EUR' }, { note: null }, { expiresAt: null }]) {
      const { status, body } = await grant(12.5, { ...terms, ...other });
      expect([status, body.message]).toEqual([409, expect.stringContaining(`its ${Object.keys(other)[0]} is`)]);
    }
    await untilPast(terms.expiresAt);
    expect(await grant(12.5, terms)).toMatchObject({ status: 200, body: { expired: 12.5, remaining: 0 } });
    expect(await totals()).toEqual({ unit: 'USD', granted: 12.5, used: 0, expired: 12.5, revoked: 0, balance: 0 });
    const { auditEntries } = (await api.get('/audit-log?action=grant')).body;
    expect(auditEntries).toMatchObject([{ resourceId: 'acme', after: { grantId: 'pi_1', amount: 12.5 } }]);
    expect((await api.post(`/audit-log/${auditEntries[0].auditEntryId}/undo`)).status).toBe(409);
  },
);

test.concurrent('an allowance is used first, and no reset, plan or name changes the balance', async () => {
  const { call, grant, expectAgreed, bill, api } = await prepaidTenant(stack, { limit: 4, ...MONTHLY });
  await grant(5);
  expect((await call('/dear')).headers).toMatchObject({ 'x-ratelimit-limit': '4', 'x-ratelimit-remaining': '6' });
  await call('/dear');
  await call('/');
  const refused = await call('/dear');
  expect(refused).toMatchObject({ status: 402, body: { limit: 4, remaining: 2, resetTime: expect.any(String) } });
  expect(Number(refused.headers['retry-after'])).toBeGreaterThan(86_400);
  await expectAgreed(3, 2);
  expect(await bill()).toMatchObject({
    billable: 7,
    owed: { request: 4 },
    lines: [{ paidFromCredits: { request: 3 } }],
  });
  expect((await api.get('/usage/billing?format=csv')).body).toMatch(
    /,paidFromCredits.request,owed.request\r\n.*,3,4\r\n$/,
  );
  expect((await api.get('/usage')).body.totals.units).toEqual({});

  await api.post('/customer/acme/reset');
  await api.create('rate-limit', { rateLimitId: 'other', rules: [{ name: 'renamed', mode: 'prepaid' }] });
  await api.patch('/customer/acme', { rateLimitId: 'other' });
  expect((await api.get('/customer/acme/limits')).body.limits).toMatchObject([
    { rule: 'renamed', limit: 0, remaining: 2, credits: 2 },
  ]);
});

test.concurrent('an overrun, an expiry and a revocation add up, in the totals and in the history', async () => {
  const { call, grant, expectAgreed, totals, api, untilBooked } = await prepaidTenant(stack, {
    unit: 'tokens',
    refundOn: ['5xx'],
  });
  await grant(20);
  await call('/metered?tokens=9&status=500');
  await eventually(totals, expect.objectContaining({ balance: 20 }));
  await call('/metered?tokens=25');
  await eventually(totals, expect.objectContaining({ balance: -5 }));
  expect((await call('/metered')).body.message).toBe(
    'This request needs 10 tokens, and what is left is 0 tokens. Earlier calls have overrun the credits by 5 tokens.',
  );
  expect((await grant(100, { note: '=1+1' })).body).toMatchObject({ remaining: 95, balance: 95 });
  expect((await api.delete('/customer/acme/credits/grant-2')).body).toMatchObject({ used: 5, revoked: 95, balance: 0 });
  expect((await call('/metered')).status).toBe(402);
  const expiresAt = inMs(1500);
  await grant(7, { expiresAt });
  await untilPast(expiresAt);

  const expected = { unit: 'tokens', granted: 127, used: 25, expired: 7, revoked: 95, balance: 0 };
  const history = async (query = '') => (await api.get(`/customer/acme/credits/history?${query}`)).body;
  const steps = [
    ['grant', 20, 20],
    ['use', -25, -5],
    ['grant', 100, 95],
    ['revocation', -95, 0],
    ['grant', 7, 7],
    ['expiry', -7, 0],
  ];
  for (const wait of [() => {}, untilBooked]) {
    await wait();
    expect(await totals()).toEqual(expected);
    expect((await history()).history.map(({ type, amount, balance }) => [type, amount, balance])).toEqual(steps);
  }
  await expectAgreed(25, 0);
  const newest = await history('order=newest&limit=4');
  expect((await history(`order=newest&cursor=${newest.nextCursor}`)).history.map(({ amount }) => amount)).toEqual([
    -25, 20,
  ]);
  expect(await history('format=csv')).toContain(",revocation,tokens,-95,0,grant-2,'=1+1\r\n");
});

test.concurrent('open calls and tickets keep what they reserved, and raise no alert', async () => {
  const tenant = await prepaidTenant(stack, { unit: 'tokens', alertBelow: 10 });
  const { call, grant, expectAgreed, totals, key, untilBooked, api } = tenant;
  const [{ check, settle }, { deliveries }] = [await opsClient(tenant), await listen(api)];
  await grant(25);
  const open = call('/metered?tokens=1&hold');
  await until(() => stack.answers.held.length > 0);
  const ask = async () => (await check(stack.gateway, { key: key.secret, path: '/metered', settle: true })).body;
  const { ticket } = await ask();
  await untilBooked();
  expect(await ask()).toMatchObject({ allowed: false, reason: 'out-of-credits', remaining: 5, unit: 'tokens' });
  expect(await totals()).toMatchObject({ used: 20, balance: 5 });

  stack.answers.release();
  await open;
  for (const gateway of stack.gateways) await settle(gateway, { ticket, status: 200, units: { tokens: 2 } });
  await untilBooked();
  await expectAgreed(3, 22);
  expect(await deliveries()).toEqual([]);
});

test('a call pays once under two prepaid rules, and a caller without a customer has no credits', async () => {
  const tenant = await prepaidTenant(stack, { unit: 'USD' });
  await tenant.grant(0.2);
  const second = await tenant.createKey({ customerId: 'acme', rateLimitId: 'prepaid' });
  expect(await statusesInTurn(stack.gateway, second, 3, '/priced')).toEqual([200, 200, 402]);
  expect(await tenant.totals()).toMatchObject({ used: 0.14, balance: 0.06 });
  const alone = await tenant.keyWithPlan({ mode: 'prepaid', limit: 1, period: 'day', align: 'first-call' });
  expect(await statusesInTurn(stack.gateway, alone, 2)).toEqual([200, 402]);
  expect((await callGateway(stack.gateway, alone)).body.message).toMatch(/has no customer/);
});

test('a customer with credits is not deleted, and one that takes its id starts from nothing', async () => {
  const { api, grant, key, credits, createKey } = await prepaidTenant(stack);
  await grant(5, { grantId: 'welcome' });
  await api.delete(`/consumer-api-key/${key.consumerApiKeyId}`);
  expect(await api.delete('/customer/acme')).toMatchObject({
    status: 409,
    body: { message: expect.stringContaining('"welcome"') },
  });
  await api.delete('/customer/acme/credits/welcome');
  expect((await api.delete('/customer/acme')).status).toBe(200);
  await api.create('customer', { customerId: 'acme', rateLimitId: 'prepaid' });
  expect(await credits()).toEqual({ balances: [], grants: [] });
  expect((await grant(1, { grantId: 'welcome' })).status).toBe(201);
  expect(await statusesInTurn(stack.gateway, await createKey({ customerId: 'acme' }), 2)).toEqual([200, 402]);
});

test('what makes no sense is refused or warned of, by name', async () => {
  const { api, grant } = await prepaidTenant(stack);
  const plan = (fields) => api.post('/rate-limit/create', { rateLimitId: 'odd', mode: 'prepaid', ...fields });
  const refusals = [
    [grant(0.5), 'amount must be a whole number'],
    [grant(0), 'amount must be'],
    [grant(1, { expiresAt: '2020-01-01T00:00:00Z' }), 'expiresAt must lie in the future'],
    [plan({ limit: 5 }), 'period is required'],
    [plan({ period: 'day' }), 'limit is required with a period'],
    [plan({ per: ['address'] }), 'per does not apply to a prepaid rule'],
    [plan({ algorithm: 'concurrency', limit: 1 }), 'mode cannot be prepaid for concurrency'],
    [plan({ mode: 'enforce', limit: 1, period: 'day', alertBelow: 1 }), 'alertBelow applies only'],
    [api.patch('/customer/acme', { overrides: { default: { limit: 5 } } }), 'add credits instead'],
  ];
  for (const [answer, message] of refusals)
    expect(await answer).toMatchObject({ status: 400, body: { message: expect.stringContaining(message) } });
  expect((await grant(1, { unit: 'requests' })).body.warnings).toMatchObject([{ path: 'unit' }]);
  expect((await api.patch('/upstream/backend', { rateLimitId: 'prepaid' })).body.warnings).toMatchObject([
    { path: 'rateLimitId' },
  ]);
});

test('tables bring a prepaid plan back as it was, and the statement has the balance but no notes', async () => {
  const otherRules = [{ name: 'money', mode: 'prepaid', unit: 'USD', limit: 0.5, period: 'day', alertBelow: 2.5 }];
  const { api, grant, tenantId } = await prepaidTenant(stack, {}, { otherRules });
  const headers = { authorization: `Bearer ${ROOT_TOKEN}`, 'x-tenant': tenantId };
  for (const [from, to] of [
    ['/limit-table?format=csv', '/limit-table/import'],
    ['/limit-table?format=xlsx', '/limit-table/import'],
  ]) {
    const body = await (await fetch(stack.admin.url + from, { headers })).arrayBuffer();
    const report = await (await fetch(`${stack.admin.url}${to}?dryRun=true`, { method: 'POST', headers, body })).json();
    expect(report).toMatchObject({ changes: [] });
  }
  await grant(1200, { expiresAt: '2099-01-31T00:00:00Z', note: 'goodwill' });
  const { body: statement } = await api.get('/limit-table?view=partner&customerId=acme&format=md');
  expect(statement).toContain('Each call is paid from credits.');
  expect(statement).toMatch(/Calls +\| +1,200 +\| 1,200 calls on 31 January 2099/);
  expect(statement).not.toContain('goodwill');
});

test('the client for consumers sends a call that gets 402 once, and the next as soon as there are credits', async () => {
  const { key, grant, call } = await prepaidTenant(stack, { limit: 1, period: '20s', align: 'first-call' });
  let sent = 0;
  const send = createFetch({ fetch: (...given) => (sent++, fetch(...given)), discover: false });
  const status = async () =>
    (await send(stack.gateway.url, { headers: { authorization: `Bearer ${key.secret}` } })).status;
  await call();
  expect([await status(), sent]).toEqual([402, 1]);
  await grant(2);
  expect([await status(), await status(), await status(), sent]).toEqual([200, 200, 402, 4]);
});
