import { beforeAll, expect, test } from '@jest/globals';
import { parse } from 'csv-parse/sync';
import { callGateway, createTenant, eventually, modelProvider, modelTenant, priceOf, startStack } from '#test/support';

const DAILY = { period: 'day', align: 'first-call' };
const provider = modelProvider();
let stack;

beforeAll(async () => {
  stack = await startStack();
  stack.backend.respond = provider.respond;
});

const chat = ({ key }, model) =>
  callGateway(stack.gateway, key, 'POST /v1/chat/completions', { body: JSON.stringify({ model }) });

test('operations show in reports, the history, the statement and the limit table', async () => {
  const rules = [{ name: 'budget', unit: 'USD', limit: 5, ...DAILY, operations: ['model-*', '!model-free'] }];
  const tenant = await modelTenant(stack, provider, 'openai', rules);
  const { api, key } = tenant;
  for (const model of ['model-a', 'Model-A', 'model-b', '=other']) await chat(tenant, model);
  await callGateway(stack.gateway, key, '/v1/models');
  const price = priceOf(tenant.billed()[0]);
  const rows = async (query) =>
    (await api.get(`/usage?interval=total&${query}`)).body.usage.map((row) => [
      row.operation,
      row.admitted,
      row.units.USD,
    ]);
  const expected = [
    ['=other', 1, undefined],
    ['model-a', 2, (2 * price) / 1e6],
    ['model-b', 1, price / 1e6],
    [null, 1, undefined],
  ];
  await eventually(async () => new Set(await rows('groupBy=operation')), new Set(expected));
  expect(await rows(`groupBy=operation&customerId=acme&operation=MODEL-A&endpoint=POST /v1/chat/completions`)).toEqual([
    expected[1],
  ]);
  const { endpoints } = (await api.get(`/consumer-api-key/${key.id}`)).body.usage;
  expect(JSON.stringify([endpoints, (await api.get('/usage?groupBy=endpoint')).body])).not.toContain('model-a');
  expect((await api.get('/usage/top?groupBy=operation&unit=USD&limit=1')).body.usage[0].operation).toBe('model-a');
  expect((await api.get('/usage?groupBy=operation&format=csv')).body).toContain(",'=other,");
  expect((await api.get('/api-calls?operation=model-a')).body.apiCalls.map(({ operation }) => operation)).toEqual([
    'Model-A',
    'model-a',
  ]);

  await api.patch(`/consumer-api-key/${key.id}`, { allowedOperations: ['model-a'] });
  const statement = (await api.get(`/limit-table?view=partner&format=md&consumerApiKeyId=${key.id}`)).body.replaceAll(
    '\\',
    '',
  );
  for (const words of [
    'Applies to model-*, but not model-free.',
    'This key may use model-a.',
    '2.5 USD for input, 0.25 USD for cached input',
  ])
    expect(statement).toContain(words);
  const table = (await api.get('/limit-table?format=csv')).body;
  expect(
    parse(table, { columns: true }).find(({ endpoint }) => endpoint === 'POST /v1/chat/completions'),
  ).toMatchObject({ operations: 'model-* !model-free', cost: '' });
  const copy = await createTenant(stack);
  await copy.api.post('/limit-table/import', table);
  expect((await copy.api.get('/rate-limit/ai')).body.rules).toMatchObject(rules);
  expect((await api.post('/limit-table/import', table)).body).toMatchObject({ changes: [], warnings: [] });
});

test('one caller cannot fill the reports with names, or push out those of another', async () => {
  const tenant = await modelTenant(stack, provider, 'openai', [{ limit: 1000, ...DAILY }], {
    operations: [{ operation: 'Declared' }, { operation: 'made-up-1*' }],
  });
  for (let at = 0; at < 130; at++) await chat(tenant, `made-up-${at < 125 ? at : at * 2}`);
  await chat(tenant, 'declared');
  await chat({ key: await tenant.createKey() }, 'real');
  const counts = async () =>
    Object.fromEntries(
      (await tenant.api.get('/usage?interval=total&groupBy=operation')).body.usage.map((row) => [
        row.operation,
        row.admitted,
      ]),
    );
  await eventually(
    counts,
    expect.objectContaining({ 'made-up-99': 1, 'made-up-1*': 25, '(other)': 5, Declared: 1, real: 1 }),
  );
  expect(Object.keys(await counts())).toHaveLength(104);
});

const LITELLM = JSON.stringify({
  sample_spec: { input_cost_per_token: 0, max_output_tokens: 'a text' },
  'big-1': {
    litellm_provider: 'openai',
    mode: 'chat',
    input_cost_per_token: 2.5e-6,
    output_cost_per_token: 1e-5,
    cache_read_input_token_cost: 1.0000000000000002e-7,
    max_input_tokens: 128000,
    max_output_tokens: 16384,
  },
  'openai/small': { litellm_provider: 'openai', mode: 'embedding', input_cost_per_token: 2e-8 },
  '256-x-256/picture': { litellm_provider: 'openai', mode: 'image_generation', input_cost_per_pixel: 1e-7 },
  'groq/quick': { litellm_provider: 'groq', mode: 'chat', input_cost_per_token: 5e-8, output_cost_per_token: 8e-8 },
});

test('prices are imported from a LiteLLM list or a table, after a dry run, and the rest of an operation stays', async () => {
  const { api } = await createTenant(stack, {
    upstream: { protocol: 'openai', operations: [{ operation: 'BIG-1', cost: 3, maxOutputTokens: 500 }] },
  });
  const send = async (file, query = '') => (await api.post(`/upstream/backend/import-prices?${query}`, file)).body;
  const stored = async () => (await api.get('/upstream/backend')).body.operations;
  const preview = await send(LITELLM, 'dryRun=true');
  expect([preview.summary, preview.warnings.length, await stored()]).toEqual([
    { created: 1, updated: 1, deleted: 0, unchanged: 0 },
    2,
    [{ operation: 'BIG-1', cost: 3, maxOutputTokens: 500 }],
  ]);
  await send(LITELLM, `previewId=${preview.previewId}`);
  const big = {
    operation: 'BIG-1',
    cost: 3,
    inputPrice: 2.5,
    cachedInputPrice: 0.1,
    outputPrice: 10,
    maxInputTokens: 128000,
    maxOutputTokens: 500,
  };
  expect(await stored()).toEqual([big, { operation: 'small', inputPrice: 0.02 }]);
  expect((await send(LITELLM)).changes).toEqual([]);
  const [{ auditEntryId }] = (await api.get('/audit-log?limit=1')).body.auditEntries;

  await send(
    '\uFEFFModel;Input ($/MTok);Cached input;Output price per 1M tokens\r\nbig-1;$3,00;;12\r\nnew*;0,5;0,05;1,5\r\n',
  );
  expect(await stored()).toEqual([
    { ...big, inputPrice: 3, cachedInputPrice: undefined, outputPrice: 12 },
    { operation: 'small', inputPrice: 0.02 },
    { operation: 'new*', inputPrice: 0.5, cachedInputPrice: 0.05, outputPrice: 1.5 },
  ]);
  expect((await api.post(`/audit-log/${auditEntryId}/undo`)).body.message).toContain('operations[BIG-1].inputPrice');
  for (const [file, message, query] of [
    ['model,input per 1k tokens,output\na,1,2\n', 'is not known'],
    ['model,input,output\na,1,2\nA,1,3\n', 'same as in row 2'],
    ['model,input,output\na,€1,2\n', 'not in the unit USD'],
    ['model,input,output\na,1,5,2\n', 'no column title'],
    ['model,input,output\na,1,2\nTotal,1,2\n', 'remove the row'],
    ['```csv\nmodel,input,output\na,1,2\n```\n', 'remove the row'],
    ['model,output\nb,2\n', 'inputPrice'],
    ['{"a":{}}', 'no LiteLLM price list'],
    [LITELLM, 'openai and groq', 'provider=other'],
  ])
    expect(await send(file, query)).toMatchObject({ statusCode: 400, message: expect.stringContaining(message) });
  await send(LITELLM, 'provider=groq&prune=true');
  expect(await stored()).toEqual([{ operation: 'quick', inputPrice: 0.05, outputPrice: 0.08 }]);
});

test('what would silently meet no call, or cost a millionth of its price, gets a warning', async () => {
  const { api, createKey } = await createTenant(stack, { upstream: { protocol: 'mcp', pathPrefix: '/mcp' } });
  const said = ({ warnings = [] }) => warnings.map(({ path, message }) => `${path} ${message}`);
  expect(said(await createKey({ allowedOperations: ['!erase', 'tools/call:*'] }))).toEqual([
    'allowedOperations.0 matches no tool: write "!tools/call:erase"',
  ]);
  await api.create('rate-limit', { rateLimitId: 'logins', limit: 5, period: 'hour', endpoints: ['POST /login'] });
  const url = stack.backend.url;
  const accounts = { upstreamId: 'accounts', url, pathPrefix: '/accounts', rateLimitId: 'logins' };
  expect(said(await api.create('upstream', accounts))).toEqual([
    expect.stringMatching(/as in POST \/accounts\/login$/),
  ]);
  expect(said((await api.patch('/rate-limit/logins', { endpoints: ['POST /accounts/login'] })).body)).toEqual([]);
  const operations = [{ operation: 'm', inputPrice: 0.000003, outputPrice: 0.000015 }];
  expect(
    said(await api.create('upstream', { upstreamId: 'ai', url, protocol: 'openai', pathPrefix: '/ai', operations })),
  ).toEqual([expect.stringMatching(/^stripPrefix is off/), expect.stringMatching(/price of one token/)]);
});
