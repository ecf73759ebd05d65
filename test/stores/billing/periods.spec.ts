import { beforeAll, expect, test } from '@jest/globals';
import { callGateway, countStatuses, eventually, opsClient, statusesInTurn, until } from '#test/support';
import { listen } from '../partners/helpers.js';
import { billedCustomer, inMs, MONTHLY, startBillingStack, untilPast } from './helpers.js';

// Periods take seconds to close, so these wait side by side.

let stack;
beforeAll(async () => void (stack = await startBillingStack({ gateways: 2 })));

const calls = (key, count, query = 'tokens=10') => statusesInTurn(stack.gateway, key, count, `/?${query}`);
const moveAnchor = async ({ api }) => (await api.patch('/customer/acme', { billingAnchor: inMs(-1000) })).body;
const having = (fields) => expect.objectContaining(fields);

test.concurrent('a period closes by itself, is announced, and no later edit changes it', async () => {
  const rules = [{ limit: 25, ...MONTHLY, unit: 'tokens', mode: 'soft' }];
  const acme = await billedCustomer(stack, { rules, name: '=Acme', endsInMs: 8000 });
  const [{ api, key }, { heard }] = [acme, await listen(acme.api)];
  await calls(key, 3);
  const { periodId } = await acme.current();
  const [row] = await acme.closed(1);
  const figures = {
    billable: 3,
    units: { tokens: 30 },
    overageByUnit: { tokens: 5 },
    paidFromCredits: {},
    owed: { request: 3, tokens: 30 },
  };
  expect(row).toMatchObject({
    periodId,
    complete: true,
    deleted: false,
    to: acme.customer.billingAnchor,
    notes: [],
    ...figures,
  });
  expect([row.lines, row.late.requests]).toEqual([[{ rateLimitId: 'pro', from: row.from, to: row.to, ...figures }], 0]);
  expect((await heard(1))[0]).toMatchObject({ type: 'billing.closed', data: { tenantId: acme.tenantId, ...row } });

  await api.create('rate-limit', { rateLimitId: 'free', limit: 5, period: 'day' });
  await api.patch('/customer/acme', { rateLimitId: 'free', name: 'Renamed' });
  expect(await acme.rows('period=previous')).toEqual([row]);
  await moveAnchor(acme);
  await api.delete(`/consumer-api-key/${key.id}`);
  await api.delete('/customer/acme');
  await stack.database.query('DELETE FROM "UsageCount" WHERE "tenantId" = $1', [acme.tenantId]);
  expect((await acme.closed(3))[0]).toEqual(row);
  expect(await acme.rows(`at=${row.from}`)).toEqual([row]);

  const [head, line] = (await api.get(`/usage/billing/periods?format=csv&to=${row.to}`)).body.split('\r\n');
  expect(head).toBe(
    'customerId,customerName,rateLimitId,from,to,complete,requests,admitted,refused,failed,cost,overage,units.tokens,overage.tokens,billable,periodId,deleted,plans,late.billable,notes',
  );
  expect(line).toBe(`acme,'=Acme,pro,${row.from},${row.to},true,3,3,0,0,3,5,30,5,3,${periodId},false,pro,0,`);
});

test.concurrent('calls and tickets that outlast their period are billed as late in the next', async () => {
  const acme = await billedCustomer(stack);
  const ops = await opsClient(acme);
  await calls(acme.key, 1);
  const open = countStatuses(5, () => callGateway(stack.gateways[1], acme.key, '/?hold&tokens=7'));
  const { ticket } = (await ops.check(stack.gateway, { key: acme.key.secret, settle: true })).body;
  await until(() => acme.received().length === 6);
  await moveAnchor(acme);
  const [row] = await acme.closed(1);
  expect(row).toMatchObject({ admitted: 2, billable: 2, units: { tokens: 10 } });

  stack.answers.release();
  await Promise.all([open, ops.settle(stack.gateway, { ticket, units: { tokens: 100 } }), calls(acme.key, 1)]);
  const late = having({ admitted: 5, billable: 5, units: { tokens: 135 } });
  await eventually(acme.current, having({ from: row.to, billable: 6, units: { tokens: 145 }, late }));
  expect(await acme.periods()).toEqual([row]);
});

const SOFT_TOKENS = [{ limit: 1000, ...MONTHLY, unit: 'tokens', mode: 'soft' }];

test.concurrent("what spends the next month's quota is billed in that month, however soon it ends", async () => {
  const acme = await billedCustomer(stack, { rules: SOFT_TOKENS, endsInMs: 8000 });
  const ops = await opsClient(acme);
  await calls(acme.key, 1, 'tokens=1000');
  const { ticket } = (await ops.check(stack.gateway, { key: acme.key.secret, settle: true })).body;
  const open = calls(acme.key, 1, `tokens=500&until=${Date.parse(acme.customer.billingAnchor) + 100}`);
  await untilPast(Date.parse(acme.customer.billingAnchor) + 100);
  await Promise.all([open, ops.settle(stack.gateway, { ticket, units: { tokens: 400 } })]);
  await calls(acme.key, 1, 'tokens=300');

  expect(await acme.closed(1)).toMatchObject([{ units: { tokens: 1000 }, overage: 0 }]);
  const late = having({ billable: 1, units: { tokens: 900 } });
  await eventually(acme.current, having({ units: { tokens: 1200 }, overageByUnit: { tokens: 200 }, late }));
});

test.concurrent('a ticket that is settled after its customer is deleted has its overage', async () => {
  const acme = await billedCustomer(stack, { rules: SOFT_TOKENS });
  const ops = await opsClient(acme);
  await calls(acme.key, 1, 'tokens=1000');
  const { ticket } = (await ops.check(stack.gateway, { key: acme.key.secret, settle: true })).body;
  await acme.api.delete(`/consumer-api-key/${acme.key.id}`);
  await acme.api.delete('/customer/acme');
  await ops.settle(stack.gateway, { ticket, units: { tokens: 250 } });
  await eventually(async () => (await acme.periods()).reduce((sum, row) => sum + row.overage, 0), 250);
});

test.concurrent('each plan that was held has a line, with the calls that it admitted', async () => {
  const acme = await billedCustomer(stack);
  await acme.api.create('rate-limit', {
    rateLimitId: 'small',
    rules: [{ name: 'own', limit: 1, ...MONTHLY, mode: 'soft' }],
  });
  await calls(acme.key, 2);
  const changes = [];
  for (const [count, fields] of [
    [3, { rateLimitId: 'small' }],
    [1, { name: 'Acme' }],
    [5, { rateLimitId: null }],
  ]) {
    changes.push((await acme.api.patch('/customer/acme', fields)).body.lastUpdated);
    await calls(acme.key, count);
  }
  const { lastUpdated } = await moveAnchor(acme);
  const [row] = await acme.closed(1);
  expect(row).toMatchObject({ to: lastUpdated, rateLimitId: null, billable: 11 });
  expect(row.lines.map(({ paidFromCredits, owed, ...line }) => line)).toEqual([
    { rateLimitId: 'pro', from: row.from, to: changes[0], billable: 2, units: { tokens: 20 }, overageByUnit: {} },
    {
      rateLimitId: 'small',
      from: changes[0],
      to: changes[2],
      billable: 4,
      units: { tokens: 40 },
      overageByUnit: { request: 3 },
    },
    { rateLimitId: null, from: changes[2], to: row.to, billable: 5, units: { tokens: 50 }, overageByUnit: {} },
  ]);
});

test.concurrent('a deleted customer is billed to the end, and a new one with its id starts from nothing', async () => {
  const acme = await billedCustomer(stack);
  const [{ api, key }, ops] = [acme, await opsClient(acme)];
  await calls(key, 2);
  const { ticket } = (await ops.check(stack.gateway, { key: key.secret, settle: true })).body;
  await api.patch(`/consumer-api-key/${key.id}`, { customerId: null });
  await api.delete('/customer/acme');
  expect(await acme.rows('customerId=acme&period=previous')).toMatchObject([{ deleted: true }]);
  await api.create('customer', { customerId: 'acme' });
  await api.patch(`/consumer-api-key/${key.id}`, { customerId: 'acme' });
  await calls(key, 1, 'tokens=1');
  expect(await acme.closed(1)).toMatchObject([{ deleted: true, billable: 3, units: { tokens: 20 } }]);

  await ops.settle(stack.gateway, { ticket, units: { tokens: 500 } });
  const [last, extra] = await acme.closed(2);
  expect(extra).toMatchObject({ deleted: true, from: last.to, billable: 0, late: { units: { tokens: 500 } } });
  expect(await acme.rows()).toMatchObject([{ deleted: false, billable: 1, units: { tokens: 1 } }]);
});

test.concurrent("a tenant that takes a deleted one's id gets none of its open calls", async () => {
  const old = await billedCustomer(stack);
  const { ticket } = (await (await opsClient(old)).check(stack.gateway, { key: old.key.secret, settle: true })).body;
  const { tenantId, api } = old;
  await stack.api.delete(`/tenant/${tenantId}?confirm=${tenantId}`);
  await stack.api.create('tenant', { tenantId });
  await api.create('customer', { customerId: 'acme' });
  const [{ secret }, ops] = [await old.createKey({ customerId: 'acme' }), await opsClient(old)];
  expect((await ops.settle(stack.gateway, { ticket, units: { tokens: 500 } })).status).toBe(404);
  await ops.check(stack.gateway, { key: secret });
  await moveAnchor(old);
  expect(await old.closed(1)).toEqual([having({ admitted: 1, units: {} })]);
  expect((await api.get('/usage')).body.totals).toEqual(having({ admitted: 1, units: {} }));
});

test.concurrent('complete periods are listed by customer and by their end, a page at a time', async () => {
  const acme = await billedCustomer(stack);
  await acme.api.create('customer', { customerId: 'other' });
  for (let count = 0; count < 2; count++) await moveAnchor(acme);
  await acme.api.delete('/customer/other');
  const all = await acme.closed(3);
  const [first, second] = await acme.periods('customerId=acme');
  expect([second.from, await acme.periods(`customerId=acme&from=${first.to}`)]).toEqual([first.to, [second]]);
  const page = (await acme.api.get('/usage/billing/periods?limit=2')).body;
  expect([...page.periods, ...(await acme.periods(`cursor=${page.nextCursor}`))]).toEqual(all);
  const newest = (await acme.api.get('/usage/billing/periods?limit=2&order=newest')).body;
  const older = await acme.periods(`order=newest&cursor=${newest.nextCursor}`);
  expect([...newest.periods, ...older]).toEqual(all.toReversed());
  const csv = await acme.api.get('/usage/billing/periods?limit=2&format=csv');
  expect(csv.headers.get('weir-next-cursor')).toBe(page.nextCursor);
  expect((await acme.api.get('/usage/billing/periods?customerId=nobody')).status).toBe(404);
});
