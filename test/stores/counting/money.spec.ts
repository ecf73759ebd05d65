import { readFileSync } from 'node:fs';
import { beforeAll, expect, test } from '@jest/globals';
import ExcelJS from 'exceljs';
import {
  callGateway,
  countStatuses,
  createTenant,
  eventually,
  opsClient,
  ROOT_TOKEN,
  scratchFolder,
  scriptedAnswers,
  startStack,
  statusesInTurn,
  until,
} from '#test/support';
import { listen } from '../partners/helpers.js';
import { read } from '../partners/statement-reader.js';
import { DAILY, remainingOf } from './helpers.js';

const backend = scriptedAnswers();
const ENDPOINTS = [
  { route: '/priced', price: 0.07 },
  { route: '/tiny', price: 0.000001 },
  { route: '/free', price: 0 },
  { route: '/metered', meters: { USD: { from: 'header:x-tokens', estimate: 0.01 } } },
];
let stack, accessLog;

beforeAll(async () => {
  accessLog = `${scratchFolder()}/access.log`;
  stack = await startStack({ gateways: 2, env: { WEIR_ACCESS_LOG: accessLog } });
  stack.backend.respond = backend.respond;
});

async function budget(rule, { settings, upstream, ...customer } = {}) {
  const tenant = await createTenant(stack, { settings, upstream: { endpoints: ENDPOINTS, ...upstream } });
  const period = rule.algorithm ? { period: '30d' } : DAILY;
  await tenant.api.create('rate-limit', { rateLimitId: 'budget', unit: 'USD', ...period, ...rule });
  await tenant.api.create('customer', { customerId: 'acme', rateLimitId: 'budget', ...customer });
  const key = await tenant.createKey({ customerId: 'acme' });
  return {
    ...tenant,
    key,
    call: (target, gateway = stack.gateway) => callGateway(gateway, key, target),
    expectLeft: (amount) => eventually(() => remainingOf(tenant, key), [amount]),
    /** In the usage report and in the bill alike. */
    async expectBilled(fields) {
      const both = async () => [
        (await tenant.api.get('/usage')).body.totals,
        (await tenant.api.get('/usage/billing')).body.customers[0],
      ];
      await eventually(both, [expect.objectContaining(fields), expect.objectContaining(fields)]);
    },
  };
}

test.each(['fixed-window', 'sliding-window', 'token-bucket'])(
  'a %s of 0.70 admits exactly ten calls of 0.07, at once and on two gateways',
  async (algorithm) => {
    const { call, expectBilled } = await budget({ limit: 0.7, ...(algorithm !== 'fixed-window' && { algorithm }) });
    let sent = 0;
    expect(await countStatuses(30, () => call('/priced', stack.gateways[sent++ % 2]))).toEqual({ 200: 10, 429: 20 });
    expect([(await call('/free')).status, (await call('/other')).status]).toEqual([200, 200]);
    await expectBilled({ units: { USD: 0.7 }, estimatedUnits: {} });
  },
);

test('headers, the 429, look-ups and the access log have decimals', async () => {
  const { call, key } = await budget({ limit: 0.15 }, { settings: { headers: ['x-ratelimit', 'ietf'] } });
  expect((await call('/priced')).headers).toMatchObject({
    'x-ratelimit-limit': '0.15',
    'x-ratelimit-remaining': '0.08',
    'x-ratelimit-unit': 'USD',
    'ratelimit-policy': '"default";q=150000;weir-unit="USD-millionths";w=86400',
    ratelimit: expect.stringContaining(';r=80000;'),
  });
  await call('/priced');
  expect((await call('/priced')).body).toMatchObject({ limit: 0.15, remaining: 0.01, unit: 'USD' });
  const { limits, endpoints } = (await call('/.well-known/rate-limits')).body;
  expect(limits).toMatchObject([{ limit: 0.15, remaining: 0.01, unit: 'USD' }]);
  expect(endpoints.map(({ estimates }) => estimates?.USD)).toEqual([0.07, 0.000001, undefined, 0.01]);
  const logged = () =>
    readFileSync(accessLog, 'utf8')
      .split('\n')
      .filter((line) => line.includes(key.id));
  await until(() => logged().some((line) => line.includes('"units":{"USD":0.07}')));
});

test('each figure is rounded up once, and a failed call without one costs its price but no estimate', async () => {
  const { call, api, expectLeft, expectBilled } = await budget({ limit: 100_000_000 });
  for (const figure of ['0.0031', '0.0000001', '1.5e-05', '0', '-1', 'many']) await call(`/metered?tokens=${figure}`);
  for (const target of ['/metered?status=500', '/priced?status=500', '/tiny']) await call(target);
  await expectLeft(99_999_999.906883);
  await expectBilled({ units: { USD: 0.093117 }, estimatedUnits: { USD: 0.02 } });
  for (const filter of ['', '&customerId=acme']) {
    const { usage } = (await api.get(`/usage/top?unit=USD&groupBy=endpoint${filter}`)).body;
    expect(usage.map(({ endpoint }) => endpoint)).toEqual(['/priced', '/metered', '/tiny']);
  }
});

test('a refund gives the price back, and a soft budget bills what lies past it', async () => {
  const { call, api, expectBilled } = await budget({ limit: 0.1, mode: 'soft', refundOn: ['5xx'] });
  for (const target of ['/priced', '/priced?status=503', '/priced', '/priced']) await call(target);
  await expectBilled({ units: { USD: 0.21 }, overage: 0.11, overageByUnit: { USD: 0.11 } });
  expect((await api.get('/customer/acme/limits')).body.limits).toMatchObject([{ remaining: 0, overage: 0.11 }]);
  expect((await api.get('/usage/top?by=overage&groupBy=customer')).body.usage).toMatchObject([{ overage: 0.11 }]);
  expect((await api.get('/usage/billing?format=csv')).body).toMatch(/units\.USD,overage\.USD,.*,0\.21,0\.11,/s);
});

test('a call that is open when its price and its limit change is charged as it was admitted', async () => {
  const { call, api, expectLeft, expectBilled } = await budget({ limit: 1 });
  const open = call('/priced?hold');
  await until(() => backend.held.length === 1);
  await api.patch('/upstream/backend', { currency: 'EUR', endpoints: [{ route: '/priced', price: 5 }] });
  await api.patch('/rate-limit/budget', { limit: 0.5 });
  backend.release();
  await open;
  await call('/priced');
  await expectLeft(0.43);
  await expectBilled({ units: { EUR: 5, USD: 0.07 } });
});

test('checks and tickets take decimals, under an override too', async () => {
  const tenant = await budget({ limit: 1 }, { overrides: { default: { limit: 2.5 } } });
  const { check, settle } = await opsClient(tenant);
  const ask = async (fields) => (await check(stack.gateway, { key: tenant.key.secret, ...fields })).body;
  const estimated = await ask({ units: { USD: 0.25 }, settle: true });
  expect(estimated).toMatchObject({ allowed: true, limit: 2.5, remaining: 2.25, unit: 'USD' });
  await settle(stack.gateways[1], { ticket: estimated.ticket, units: { USD: 0.1234561 } });
  await settle(stack.gateways[1], { ticket: (await ask({ path: '/priced', settle: true })).ticket, status: 404 });
  await tenant.expectLeft(2.306543);
  await tenant.expectBilled({ units: { USD: 0.193457 }, estimatedUnits: {} });
  expect((await ask({ units: { USD: 3 } })).message).toMatch(/at 3 USD, .* allows 2.5 at most/);
  for (const units of [{ tokens: 0.5 }, { USD: -1 }, { USD: 1e9 }, { USD: '1' }])
    expect((await ask({ units })).statusCode).toBe(400);
  expect((await tenant.api.get('/customer/acme/limits')).body.limits[0].override.planLimit).toBe(1);
});

test('an alert gives its figures in money', async () => {
  const { api, key } = await budget({ limit: 0.28, alertAt: [50] });
  const { heard } = await listen(api);
  await statusesInTurn(stack.gateway, key, 2, '/priced');
  expect(await heard(1)).toMatchObject([{ data: { limit: 0.28, used: 0.14, remaining: 0.14, unit: 'USD' } }]);
});

test('what cannot be money is refused, and a price that can never be paid is warned of', async () => {
  const { api } = await budget({ limit: 0.5 });
  await api.create('rate-limit', { rateLimitId: 'calls', limit: 5, ...DAILY });
  const endpoint = (fields) => ({ endpoints: [{ route: '/a', ...fields }] });
  for (const [path, body, message] of [
    ['/rate-limit/budget', { unit: null }, /only money/],
    ['/customer/acme', { rateLimitId: 'calls', overrides: { default: { limit: 0.5 } } }, /only money/],
    ['/customer/acme', { overrides: { default: { limit: 2e8 } } }, /to 100000000/],
    ['/upstream/backend', { currency: 'usd' }, /three capitals/],
    ['/upstream/backend', endpoint({ price: 0.0000001 }), /6 decimal places/],
    ['/upstream/backend', endpoint({ price: 1, meters: { USD: { from: 'json:cost' } } }), /beside a meter of USD/],
    ['/upstream/backend', endpoint({ meters: { USD: { from: 'llm' } } }), /no amount of USD/],
    ['/upstream/backend', endpoint({ meters: { tokens: { from: 'llm', estimate: 0.5 } } }), /only money/],
  ])
    expect(await api.patch(path, body)).toMatchObject({
      status: 400,
      body: { message: expect.stringMatching(message) },
    });
  expect((await api.patch('/upstream/backend', endpoint({ price: 0.75 }))).body.warnings).toMatchObject([
    { path: 'endpoints.0.price', message: expect.stringMatching(/holds 0.5 at most, and \/a costs 0.75/) },
  ]);
});

test('a change of unit warns of the overrides that keep their numbers', async () => {
  const { api } = await budget({ limit: 100, unit: 'request' }, { overrides: { default: { limit: 5000 } } });
  expect((await api.patch('/rate-limit/budget', { limit: 5, unit: 'USD' })).body.warnings).toContainEqual({
    path: 'rules.0.unit',
    message: expect.stringMatching(/1 key or customer keeps its number: that now means USD, and no longer calls/),
  });
});

test('tables, configuration and statements keep every place', async () => {
  const overrides = { default: { limit: 1250.000001, expiresAt: '2099-01-31T00:00:00Z' } };
  const { api, tenantId } = await budget({ limit: 1.125, algorithm: 'token-bucket', burst: 0.000125 }, { overrides });
  const download = async (path) => {
    const headers = { authorization: `Bearer ${ROOT_TOKEN}`, 'x-tenant': tenantId };
    return Buffer.from(await (await fetch(stack.admin.url + path, { headers })).arrayBuffer());
  };
  const workbook = await download('/limit-table?format=xlsx');
  for (const [path, file] of [
    ['/limit-table/import', await download('/limit-table?format=csv')],
    ['/limit-table/import', workbook],
    ['/config/apply', await download('/config')],
  ])
    expect((await api.post(path, file)).body).toMatchObject({ changes: [] });
  const { value, numFmt } = (await new ExcelJS.Workbook().xlsx.load(workbook)).worksheets[0].getCell('F2');
  expect([value, numFmt]).toEqual([0.000125, '#,##0.00####']);

  const { limits, endpoints } = await read(api, 'customerId=acme');
  expect(limits[0][1]).toMatch(/^Allows 1,250.000001 USD per 30 days .* 0.000125 at once.* 1.125 USD per 30 days/);
  expect(endpoints[0][2]).toMatch(/^Costs 0.07 USD\..* allows 0.000125 at most/);
});

test('an imported table may have decimal commas and currency signs', async () => {
  const { api } = await createTenant(stack);
  const sheet = (...rows) => api.post('/limit-table/import', ['plan;limit;period;unit', ...rows].join('\n'));
  await sheet('a;1.200,50 €;month;', 'b;$50/month;;', 'c;0,25;day;GBP', 'd;12,5;day;€', 'e;100 REQ;day;');
  expect((await api.get('/rate-limit')).body.rateLimits.map(({ limit, unit }) => [limit, unit])).toEqual([
    [1200.5, 'EUR'],
    [50, 'USD'],
    [0.25, 'GBP'],
    [12.5, 'EUR'],
    [100, undefined],
  ]);
  for (const row of ['f;50 €;day;USD', 'f;$50;day;tokens', 'f;1.125;day;EUR', 'f;1,000;day;USD', 'f;0,5;day;'])
    expect([row, (await sheet(row)).status]).toEqual([row, 400]);
  const { warnings } = (await api.post('/limit-table/import', 'plan,limit,period,Currency\ng,50,day,USD')).body;
  expect(warnings).toEqual([expect.stringMatching(/"Currency" .* limits count calls/)]);
});
