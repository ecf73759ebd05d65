import { beforeAll, expect, jest, test } from '@jest/globals';
import { callGateway, countStatuses, eventually, prepaidTenant, statusesInTurn, until, withRedis } from '#test/support';
import { inMs, startBillingStack, untilPast } from '../../stores/billing/helpers.js';
import { listen } from '../../stores/partners/helpers.js';
import { untilInSync } from '../calls.js';

jest.setTimeout(120_000);

let stack;
beforeAll(async () => {
  stack = await startBillingStack({ gateways: 2, env: { WEIR_STORE_DEADLINE_MS: '1000' } });
});

test('a grant expires at its moment without an admin process, which later announces it', async () => {
  const { grant, call, totals, api } = await prepaidTenant(stack);
  const { heard } = await listen(api);
  const expiresAt = inMs(4000);
  await grant(10, { expiresAt });
  await stack.admin.kill();
  expect((await call()).status).toBe(200);
  await untilPast(expiresAt);
  expect(await countStatuses(2, (at) => call('/', stack.gateways[at]))).toEqual({ 402: 2 });
  await stack.admin.restart();
  await untilInSync(stack);
  expect(await totals()).toMatchObject({ used: 1, expired: 9, balance: 0 });
  expect(await heard(1)).toMatchObject([{ type: 'credits.spent', data: { balance: 0 } }]);
});

test('after Redis is emptied, the balance returns to what the bills say, also that of an idle customer', async () => {
  const [idle, busy] = [await prepaidTenant(stack), await prepaidTenant(stack)];
  for (const tenant of [idle, busy]) await tenant.grant(50);
  await countStatuses(20, () => idle.call());
  await idle.untilBooked();
  await countStatuses(30, (at) => busy.call('/', stack.gateways[at % 2]));
  await withRedis(stack.redis, (redis) => redis.flushall());
  await untilInSync(stack);
  await busy.untilBooked();
  await Promise.all([idle.expectAgreed(20, 30), busy.expectAgreed(30, 20)]);
  expect(await countStatuses(40, (at) => busy.call('/', stack.gateways[at % 2]))).toEqual({ 200: 20, 402: 20 });
});

test('while Redis is away, a process admits what it last saw left, and one that saw nothing answers 503', async () => {
  const { grant, call, key, expectAgreed, credits } = await prepaidTenant(stack, {
    limit: 3,
    period: '30d',
    align: 'first-call',
  });
  const unseen = await prepaidTenant(stack, { endpoints: ['/dear'] });
  await Promise.all([grant(5), unseen.grant(50)]);
  await Promise.all([call(), unseen.call('/free')]);
  await stack.redis.kill();
  expect(await statusesInTurn(stack.gateway, key, 9)).toEqual([...Array(7).fill(200), 402, 402]);
  expect((await unseen.call('/dear')).status).toBe(503);
  expect(await credits()).toMatchObject({ delayedSince: expect.any(String) });
  await stack.redis.restart();
  await untilInSync(stack);
  await expectAgreed(5, 0);
});

test('a killed gateway: a long call pays its estimate, a queued one nothing, and the balance agrees with the bill', async () => {
  const otherRules = [{ name: 'queue', algorithm: 'leaky-bucket', limit: 1, period: '5m', burst: 1 }];
  const { grant, call, expectAgreed, totals, untilBooked, bill } = await prepaidTenant(
    stack,
    { unit: 'tokens' },
    { otherRules },
  );
  const brief = await prepaidTenant(stack);
  await Promise.all([grant(100), brief.grant(100)]);
  const doomed = stack.gateways[1];
  const open = [call('/metered?hold', doomed), call('/metered?hold', doomed)].map((one) => one.catch(() => {}));
  await until(async () => (await totals()).used === 20);
  await untilBooked();
  expect(await totals()).toMatchObject({ used: 20 });

  await countStatuses(10, () => brief.call('/', doomed));
  await doomed.kill();
  await Promise.all([...open, doomed.restart()]);
  await expectAgreed(10, 90);
  expect(await bill()).toMatchObject({
    units: { tokens: 10 },
    owed: { tokens: 0 },
    notes: [expect.stringContaining('fell silent')],
  });
  const { billable } = await brief.bill();
  await brief.expectAgreed(billable, 100 - billable);
  stack.answers.held.length = 0;
});

test('a call that is open while its key moves, and while its grant is revoked, is settled with the credits that paid for it', async () => {
  const { api, grant, createKey, totals } = await prepaidTenant(stack, { unit: 'tokens' });
  await api.patch('/customer/acme', { rateLimitId: null });
  await api.create('customer', { customerId: 'other' });
  const key = await createKey({ customerId: 'acme', rateLimitId: 'prepaid' });
  await grant(50);
  const open = callGateway(stack.gateway, key, '/metered?tokens=4&hold');
  await until(() => stack.answers.held.length > 0);
  await api.patch(`/consumer-api-key/${key.consumerApiKeyId}`, { customerId: 'other' });
  expect((await api.delete('/customer/acme/credits/grant-1')).body).toMatchObject({ used: 10, revoked: 40 });
  stack.answers.release();
  await open;
  await eventually(totals, { unit: 'tokens', granted: 50, used: 4, expired: 0, revoked: 46, balance: 0 });
  expect((await api.get('/customer/other/credits')).body.balances).toEqual([]);
});

test('a customer has at most 100 grants with credits left', async () => {
  const { grant, call, api } = await prepaidTenant(stack);
  expect(await countStatuses(102, () => grant(1))).toEqual({ 201: 100, 409: 2 });
  expect((await grant(1)).body.message).toMatch(/has 100 grants with credits left/);
  expect(await countStatuses(40, () => call('/dear'))).toEqual({ 200: 33, 402: 7 });
  await until(async () => (await grant(1)).status === 201, { timeoutMs: 45_000, intervalMs: 500 });
  expect((await api.get('/customer/acme/credits')).body.balances).toMatchObject([{ granted: 101, balance: 2 }]);
});
