import { ToolListChangedNotificationSchema } from '@modelcontextprotocol/sdk/types.js';
import { beforeAll, describe, expect, test } from '@jest/globals';
import { callGateway, createTenant, eventually, startStack, until } from '#test/support';
import { connectMcpClient, startMcpServer } from '../../support/mcp-servers.js';

const DAILY = { period: 'day', align: 'first-call' };
let stack;

beforeAll(async () => void (stack = await startStack()));

async function tenantFor(upstream, rules, keyFields = {}) {
  const tenant = await createTenant(stack, { upstream });
  const { api } = tenant;
  await api.create('rate-limit', { rateLimitId: 'plan', rules });
  await api.create('customer', { customerId: 'acme', rateLimitId: 'plan' });
  const key = await tenant.createKey({ customerId: 'acme', ...keyFields });
  return {
    ...tenant,
    key,
    post: (body, headers = {}) =>
      callGateway(stack.gateway, key, 'POST /', {
        body: typeof body === 'string' ? body : JSON.stringify(body),
        headers,
      }),
    remaining: async () => (await api.get('/customer/acme/limits')).body.limits.map(({ remaining }) => remaining),
    bill: async () => (await api.get('/usage/billing?customerId=acme')).body.customers[0],
  };
}

const message = (method, id = 1, name = undefined) => ({ jsonrpc: '2.0', id, method, params: { name } });

describe.each([
  ['1', 1, 1, {}],
  ['2', 2, 2, {}],
  ['2, speaking its newest revision,', 2, 2, { versionNegotiation: { mode: 'auto' } }],
  ['2, before a server of version 1,', 2, 1, {}],
])('MCP client %s', (_, clientVersion, serverVersion, options) => {
  test('gets three tool calls from a quota of three, and then an error that it can read', async () => {
    const server = await startMcpServer(serverVersion);
    const operations = [{ operation: 'tools/call:search', price: 0.25 }];
    const rules = [
      { name: 'calls', limit: 3, ...DAILY },
      { name: 'money', unit: 'USD', limit: 0.6, ...DAILY },
      { name: 'open', algorithm: 'concurrency', limit: 2 },
    ];
    const tenant = await tenantFor({ url: server.url, protocol: 'mcp', operations }, rules, {
      allowedOperations: ['tools/call:*', '!tools/call:erase'],
    });
    const connect = () => connectMcpClient(clientVersion, `${stack.gateway.url}/mcp`, tenant.key.secret, options);
    const { client, call } = await connect();
    expect((await client.listTools()).tools).toHaveLength(3);
    const progress = [];
    expect(await call('search', { onprogress: (step) => progress.push(step.progress) })).toBe('search');
    expect([progress, await call('erase'), await call('search')]).toEqual([
      [1],
      expect.objectContaining({ code: 403 }),
      'search',
    ]);
    expect(await call('search')).toMatchObject({ code: 429, data: { limit: 0.6, remaining: 0.1, unit: 'USD' } });
    expect(await call('fetchPage')).toBe('fetchPage');
    expect(await call('fetchPage')).toEqual({
      code: 429,
      message: expect.stringContaining('allows 3 per day'),
      data: expect.objectContaining({ limit: 3, remaining: 0, resetTime: expect.any(String) }),
    });
    const later = await connect();
    expect((await later.client.listTools()).tools).toHaveLength(3);
    await Promise.all([client.close(), later.client.close()]);
    expect(server.ran).toEqual(['search', 'search', 'fetchPage']);
    const billed = async () =>
      (await tenant.bill()).operations
        ?.filter(({ billable }) => billable)
        .map(({ operation, billable, units }) => [operation, billable, units]);
    await eventually(billed, [
      ['tools/call:fetchPage', 1, {}],
      ['tools/call:search', 2, { USD: 0.5 }],
    ]);
  });
});

test("a session, the server's own stream and the session's end pass for free", async () => {
  const server = await startMcpServer(1);
  const tenant = await tenantFor({ url: server.url, protocol: 'mcp' }, [
    { limit: 5, ...DAILY },
    { name: 'open', algorithm: 'concurrency', limit: 1 },
  ]);
  const { client, transport, call } = await connectMcpClient(1, stack.gateway.url, tenant.key.secret);
  let heard = 0;
  client.setNotificationHandler(ToolListChangedNotificationSchema, () => void heard++);
  await until(() => (server.sessions.get(transport.sessionId).server.sendToolListChanged(), heard > 0));
  await client.ping();
  expect(await call('search')).toBe('search');
  await transport.terminateSession();
  await client.close();
  expect(server.sessions.size).toBe(0);
  await eventually(tenant.remaining, [4, 1]);
});

test('what is free counts under a rule that names it, and has a bound of its own', async () => {
  const tenant = await tenantFor({ protocol: 'mcp' }, [
    { name: 'all', limit: 9, ...DAILY, operations: ['*'] },
    { name: 'lists', limit: 1, ...DAILY, operations: ['tools/list'] },
  ]);
  const errors = async (body) => [(await tenant.post(body)).body].flat().flatMap(({ error }) => error?.data.rule ?? []);
  expect([await errors(message('tools/list')), await errors(message('tools/list'))]).toEqual([[], ['lists']]);
  const pings = Array.from({ length: 1000 }, (_, id) => message('ping', id));
  await until(async () => (await errors(pings))[0] === '(free messages)');
  expect(await tenant.remaining()).toEqual([9, 0]);
  expect((await tenant.post(message('tools/call', 1, 'search'), { 'mcp-method': 'ping' })).status).toBe(400);
  expect((await tenant.post('{"id":1,"method":"ping","Method":"tools/call"}')).status).toBe(400);
  // Without an id it is a notification, which a server may run all the same.
  await tenant.post({ method: 'tools/call', params: { name: 'search' } });
  expect(await tenant.remaining()).toEqual([8, 0]);
});

test('each message of a batch is counted under its own rules, and the batch passes or fails whole', async () => {
  const operations = [
    { operation: 'eth_getLogs', cost: 10, price: 0.5 },
    { operation: 'eth_*', cost: 2, price: 0.01 },
  ];
  const tenant = await tenantFor({ protocol: 'json-rpc', operations }, [
    { name: 'all', limit: 100, ...DAILY, refundOn: ['5xx'] },
    { name: 'logs', limit: 25, ...DAILY, operations: ['eth_getLogs'] },
    { name: 'each', limit: 20, ...DAILY, per: ['operation'] },
    { name: 'money', unit: 'USD', mode: 'prepaid', operations: ['eth_*', '!eth_getLogs'], refundOn: ['5xx'] },
  ]);
  await tenant.api.post('/customer/acme/credits', { grantId: 'a', unit: 'USD', amount: 1 });
  const batch = (...methods) => methods.map((method, id) => message(method, id));
  expect((await tenant.post(batch('eth_call', 'eth_getLogs', 'net_version', 'eth_call', 'eth_getLogs'))).status).toBe(
    200,
  );
  expect(await tenant.remaining()).toEqual([75, 5, 20, 0.98]);
  expect((await tenant.api.get('/customer/acme/limits?value=ETH_CALL')).body.limits[2].remaining).toBe(16);

  const refused = await tenant.post(
    '[{"id":12345678901234567890,"method":"eth_call"},{"method":"eth_call"},{"id":"b","method":"eth_getLogs"}]',
  );
  expect([refused.status, refused.body.map(({ id, error }) => [typeof id, error.code, error.data.remaining])]).toEqual([
    429,
    [
      ['number', -32005, expect.any(Number)],
      ['string', -32005, expect.any(Number)],
    ],
  ]);
  expect(String(refused.bytes)).toContain('"id":12345678901234567890,');

  const { respond } = stack.backend;
  stack.backend.respond = (_, response) => response.writeHead(500).end();
  await tenant.post(batch('net_version', 'eth_call'));
  stack.backend.respond = respond;
  await eventually(tenant.remaining, [75, 5, 20, 0.98]);
  const billed = async () =>
    (await tenant.bill()).operations?.map(({ operation, admitted, billable, units }) => [
      operation,
      admitted,
      billable,
      units,
    ]);
  await eventually(billed, [
    ['eth_call', 3, 4, { USD: 0.02 }],
    ['eth_getLogs', 2, 20, { USD: 1 }],
    ['net_version', 2, 1, {}],
  ]);
  expect(await tenant.bill()).toMatchObject({
    admitted: 7,
    refused: 3,
    billable: 25,
    paidFromCredits: { USD: 0.02 },
    owed: { USD: 1 },
  });

  for (const body of [
    '[]',
    '[1]',
    '{"id":1}',
    batch(...Array(1001).fill('a')),
    batch(...Array.from({ length: 65 }, (_, at) => `m${at}`)),
  ])
    expect(await tenant.post(body)).toMatchObject({ status: 400, body: { id: null, error: { code: -32600 } } });
  const upgrade = { connection: 'upgrade', upgrade: 'websocket' };
  expect((await callGateway(stack.gateway, tenant.key, '/', { headers: upgrade })).status).toBe(400);
  expect(tenant.received()).toHaveLength(2);
});
