import Anthropic from '@anthropic-ai/sdk';
import { GoogleGenAI } from '@google/genai';
import { afterEach, beforeAll, describe, expect, test } from '@jest/globals';
import OpenAI from 'openai';
import { getGlobalDispatcher, setGlobalDispatcher } from 'undici';
import {
  callGateway,
  eventually,
  MODEL_PRICES,
  modelProvider,
  modelTenant,
  opsClient,
  PROVIDER_KEY,
  startStack,
  until,
} from '#test/support';

const DAILY = { period: 'day', align: 'first-call' };
const BUDGET = [{ name: 'budget', unit: 'USD', limit: 10, ...DAILY }];
const provider = modelProvider();
let stack;

beforeAll(async () => {
  // Google's SDK looks for the dispatcher of `fetch` among the globals, which in Jest are not Node's own.
  setGlobalDispatcher(getGlobalDispatcher());
  stack = await startStack();
  stack.backend.respond = provider.respond;
});
afterEach(() => void (provider.failure = undefined));

const tenantFor = (protocol, rules = BUDGET, upstream = {}) => modelTenant(stack, provider, protocol, rules, upstream);
const user = (content) => [{ role: 'user', content }];
const chat = (tenant, fields = {}, options = {}) =>
  callGateway(stack.gateway, tenant.key, 'POST /v1/chat/completions', {
    body: typeof fields === 'string' ? fields : JSON.stringify({ model: 'model-a', messages: user('hi'), ...fields }),
    ...options,
  });
const hasFallenBack = (kind) => stack.gateway.logs.some(({ fallback }) => fallback === kind);
const sent = (tenant) => JSON.parse(tenant.received().at(-1).body);

async function collect(stream, read) {
  let text = '';
  for await (const event of await stream) text += read(event) ?? '';
  return text;
}

/** For each protocol: its official client with default options, a plain call, and the other ways of calling. */
const CLIENTS = {
  openai(apiKey) {
    const client = new OpenAI({ apiKey, baseURL: `${stack.gateway.url}/v1` });
    const ask = (text, fields = {}) => ({ model: 'model-a', messages: user(text), ...fields });
    return {
      plain: async (text, model = 'model-a') =>
        (await client.chat.completions.create(ask(text, { model }))).choices[0].message.content,
      others: [
        // This throws on the event that carries the usage.
        (text) =>
          collect(
            client.chat.completions.create(ask(text, { stream: true })),
            (chunk) => chunk.usage ?? chunk.choices[0].delta.content,
          ),
        async (input) => (await client.responses.create({ model: 'model-a', input })).output_text,
        (input) => collect(client.responses.create({ model: 'model-b', input, stream: true }), (event) => event.delta),
        async () => (await client.embeddings.create({ model: 'model-e', input: 'text' })).data && 'word',
        async () => (await client.models.list()).data && 'word',
      ],
      keyHeader: ['authorization', `Bearer ${PROVIDER_KEY}`],
    };
  },
  anthropic(apiKey) {
    const client = new Anthropic({ apiKey, baseURL: stack.gateway.url });
    const ask = (text, model = 'model-a') => ({ model, max_tokens: 4096, messages: user(text) });
    return {
      plain: async (text, model) => (await client.messages.create(ask(text, model))).content[0].text,
      others: [
        (text) => client.messages.stream(ask(text)).finalText(),
        async (text) =>
          (await client.messages.countTokens({ model: 'model-a', messages: user(text) })).input_tokens && 'word',
      ],
      keyHeader: ['x-api-key', PROVIDER_KEY],
    };
  },
  gemini(apiKey) {
    const client = new GoogleGenAI({ apiKey, httpOptions: { baseUrl: stack.gateway.url } });
    return {
      plain: async (contents, model = 'model-a') => (await client.models.generateContent({ model, contents })).text,
      others: [
        (contents) =>
          collect(client.models.generateContentStream({ model: 'model-a', contents }), (chunk) => chunk.text),
        async () => (await client.models.embedContent({ model: 'model-e', contents: 'text' })).embeddings && 'word',
        (input) =>
          collect(client.interactions.create({ model: 'model-a', input, stream: true }), (event) => event.delta?.text),
      ],
      keyHeader: ['x-goog-api-key', PROVIDER_KEY],
    };
  },
};

describe.each(Object.keys(CLIENTS))("%s's own client", (protocol) => {
  test('is served, and each call is billed what the provider reported', async () => {
    const tenant = await tenantFor(protocol);
    const { plain, others, keyHeader } = CLIENTS[protocol](tenant.key.secret);
    for (const call of [plain, ...others]) expect(await call('out=5000 cached=30 written=0')).toBe('word');
    if (protocol === 'anthropic') await plain('cached=7 written=21');
    for (const { headers, rawHeaders, url } of tenant.received()) {
      expect(headers[keyHeader[0]]).toBe(keyHeader[1]);
      expect(`${url} ${rawHeaders}`).not.toContain(tenant.key.secret);
    }
    expect(Math.max(...tenant.billed().map(({ output }) => output))).toBe(4096);
    const read = async () => (({ units, estimatedUnits }) => ({ units, estimatedUnits }))(await tenant.bill());
    await eventually(read, { units: tenant.reported(), estimatedUnits: {} });
    expect(await tenant.remaining()).toEqual([Number((10 - tenant.reported().USD).toFixed(6))]);
  });

  test("shows Weir's refusals at once, and does not retry them", async () => {
    const tenant = await tenantFor(protocol, [{ name: 'budget', unit: 'USD', limit: 0.05, ...DAILY }]);
    const { plain } = CLIENTS[protocol](tenant.key.secret);
    await plain('out=4000');
    await expect(plain('again')).rejects.toMatchObject({
      status: 429,
      message: expect.stringMatching(/reserves 0.04\d+ USD.* what is left is 0.00\d+ USD/),
    });
    await expect(plain('hi', 'other')).rejects.toMatchObject({
      status: 403,
      message: expect.stringContaining('has no price'),
    });
    await expect(CLIENTS[protocol]('wrong').plain('hi')).rejects.toMatchObject({
      status: 401,
      message: expect.stringMatching(/API key/),
    });
    await tenant.api.patch('/rate-limit/ai', { rules: [{ mode: 'prepaid', unit: 'USD' }] });
    await expect(plain('hi')).rejects.toMatchObject({
      status: 402,
      message: expect.stringContaining('Out of credits'),
    });
    await eventually(async () => (await tenant.bill()).refused, 2);
    expect(tenant.received()).toHaveLength(1);
  });
});

test('a call reserves its body and its bound on output, for each answer that it asks for', async () => {
  const operations = [{ operation: 'model-a', ...MODEL_PRICES, maxInputTokens: 5000, maxOutputTokens: 300 }];
  const tenant = await tenantFor('openai', [{ unit: 'tokens', limit: 1, ...DAILY }], { operations });
  const reserved = async (fields, path = 'chat/completions') => {
    const body = JSON.stringify({ model: 'model-a', ...fields });
    const answer = await callGateway(stack.gateway, tenant.key, `POST /v1/${path}`, { body });
    expect(answer).toMatchObject({
      status: 429,
      headers: { 'x-should-retry': 'false' },
      body: { limit: 1, remaining: 1, resetTime: null, error: { code: 'rate_limit_exceeded' } },
    });
    return [Number(/reserves ([\d,]+)/.exec(answer.body.error.message)[1].replaceAll(',', '')), body.length];
  };
  for (const [fields, output, path] of [
    [{}, 300],
    [{ max_tokens: 100_000 }, 100_000],
    [{ max_tokens: 10, max_completion_tokens: 70, n: 3 }, 210],
    [{ max_tokens: null, tools: [{ type: 'function' }] }, 300],
    [{ prompt: ['a', 'b'], max_tokens: 5, best_of: 4 }, 40, 'completions'],
    [{ prompt: [1, 2, 3], max_tokens: 5 }, 5, 'completions'],
    [{ input: 'text' }, 0, 'embeddings'],
  ]) {
    const [amount, bytes] = await reserved(fields, path);
    expect([fields, amount]).toEqual([fields, bytes + output]);
  }
  for (const [fields, path] of [
    [{ messages: user([{ type: 'image_url', image_url: { url: 'https://example.com/a.png' } }]) }],
    [{ previous_response_id: 'r' }, 'responses'],
    [{ tools: [{ type: 'web_search' }] }, 'responses'],
  ])
    expect((await reserved(fields, path))[0]).toBe(5300);
});

test('the provider gets the body as it was written, with a bound and a request for usage', async () => {
  const tenant = await tenantFor('openai', [{ limit: 100, ...DAILY }]);
  const head = '{ "seed": 12345678901234567890, "model": "gpt-5", "stream": true';
  for (const [rest, expected] of [
    [' }', ' ,"max_completion_tokens":4096,"stream_options":{"include_usage":true}}'],
    [
      ',"max_tokens":9,"stream_options":{"include_usage":false}}',
      ',"max_tokens":9,"stream_options":{"include_usage":true}}',
    ],
    [
      ',"max_completion_tokens":null,"stream_options":{}}',
      ',"max_completion_tokens":4096,"stream_options":{"include_usage":true}}',
    ],
    [',"max_tokens":9,"stream_options":null}', ',"max_tokens":9,"stream_options":{"include_usage":true}}'],
  ]) {
    const { body, headers } = await chat(tenant, head + rest, { headers: { 'openai-organization': 'org-other' } });
    expect([String(tenant.received().at(-1).body), body.includes('usage')]).toEqual([head + expected, false]);
    expect(tenant.received().at(-1).headers['openai-organization']).toBeUndefined();
    expect(Object.keys(headers).filter((name) => /openai|anthropic|cookie|tokens/.test(name))).toEqual([]);
  }
  expect((await chat(tenant, { stream: true, stream_options: { include_usage: true } })).body).toContain(
    '"prompt_tokens"',
  );
  // Ollama knows only the older name.
  await chat(tenant, { model: 'llama3.1:8b' });
  expect(sent(tenant)).toMatchObject({ max_tokens: 4096 });
});

test('a request that could be read in two ways, or whose usage would not be seen, is refused for free', async () => {
  const tenant = await tenantFor('openai');
  for (const [body, message] of [
    ['{"model":"model-a","model":"dear"}', 'twice'],
    ['{"model":"model-a","\\u006dodel":"dear"}', 'twice'],
    ['{"model":"model-a","Model":"dear"}', 'letter case'],
    ['{"model":"model-a","max_tokens":1,"max_toKenſ":99999}', 'letter case'],
    ['{"model":"model-a","stream":true,"stream_options":{"include_usage":true,"include_usage":false}}', 'twice'],
    ['{"model":"model-a"} {"model":"dear"}', 'not valid JSON'],
    ['{"model":"model-a"', 'not valid JSON'],
    ['', 'not valid JSON'],
    ['[]', 'JSON object'],
    [{ model: 'model-a ' }, '"model"'],
    [{ max_tokens: -1 }, 'whole number'],
    [{ max_tokens: '99999' }, 'whole number'],
    [{ stream: 'yes' }, 'true or false'],
    [{ models: ['dear'] }, 'another model'],
  ])
    expect(await chat(tenant, body)).toMatchObject({
      status: 400,
      body: { error: { message: expect.stringContaining(message) } },
    });
  for (const headers of [{ 'content-encoding': 'gzip' }, { 'content-type': 'application/json; charset=utf-7' }])
    expect((await chat(tenant, {}, { headers })).status).toBe(400);
  const background = JSON.stringify({ model: 'model-a', background: true });
  expect((await callGateway(stack.gateway, tenant.key, 'POST /v1/responses', { body: background })).status).toBe(400);
  for (const target of [
    'POST /v1/files',
    'GET /v1/responses/r',
    'GET /v1/models/..%2Ffiles',
    'DELETE /v1/models/model-a',
  ])
    expect([target, (await callGateway(stack.gateway, tenant.key, target)).status]).toEqual([target, 404]);
  expect([tenant.received(), await tenant.remaining()]).toEqual([[], [10]]);
});

test("Gemini's other spellings and system parameters are no way round", async () => {
  const tenant = await tenantFor('gemini');
  const generate = (body, query = '', headers = {}) =>
    callGateway(stack.gateway, tenant.key, `POST /v1beta/models/model-a:generateContent${query}`, { body, headers });
  await generate('{"generation_config":{"temperature":1}}', `?key=${tenant.key.secret}`, {
    'x-goog-fieldmask': 'candidates',
  });
  const [{ url, headers }] = tenant.received();
  expect([sent(tenant), url.includes('key'), headers['x-goog-fieldmask']]).toEqual([
    { generation_config: { temperature: 1, maxOutputTokens: 4096 } },
    false,
    undefined,
  ]);
  expect((await generate('{"generationConfig":{"maxOutputTokens":1,"max_output_tokens":9999}}')).status).toBe(400);
  for (const query of ['?fields=candidates', '?%24fields=candidates', '?alt=proto'])
    expect((await generate('{}', query)).status).toBe(400);
});

test('a client that hangs up pays what the provider then reports', async () => {
  const tenant = await tenantFor('openai');
  const client = new OpenAI({ apiKey: tenant.key.secret, baseURL: `${stack.gateway.url}/v1` });
  const request = { model: 'model-a', messages: user('out=3000 hold=1') };
  for await (const chunk of await client.chat.completions.create({ ...request, stream: true }))
    if (chunk.choices[0].finish_reason) break;
  const leaving = new AbortController();
  const unanswered = client.chat.completions.create(request, { signal: leaving.signal });
  await until(() => provider.held.length === 2);
  leaving.abort();
  await expect(unanswered).rejects.toThrow('aborted');
  await callGateway(stack.gateway, tenant.key, '/.well-known/rate-limits');
  provider.release();
  await eventually(async () => (await tenant.bill()).units, tenant.reported());
  expect((await tenant.bill()).estimatedUnits).toEqual({});
});

test('hanging up is no cheaper where no estimate could tell the cost, however late the figure comes', async () => {
  const tenant = await tenantFor('openai');
  const client = new OpenAI({ apiKey: tenant.key.secret, baseURL: `${stack.gateway.url}/v1` });
  const image = { role: 'user', content: [{ type: 'image_url', image_url: { url: 'https://example.com/a.png' } }] };
  const request = { model: 'model-a', messages: user('out=3000 hold=1') };
  const withImage = { ...request, messages: [...request.messages, image], stream: true };
  for await (const chunk of await client.chat.completions.create(withImage)) if (chunk.choices[0].finish_reason) break;
  const leaving = new AbortController();
  const unanswered = client.chat.completions.create(request, { signal: leaving.signal }).catch(() => {});
  await until(() => provider.held.length === 2);
  leaving.abort();
  await unanswered;
  // The gateway gives this one up after its usual wait, which the two before it have then outlasted.
  const other = new OpenAI({ apiKey: (await tenantFor('openai')).key.secret, baseURL: client.baseURL });
  const reported = tenant.reported();
  const givenUp = new Promise((resolve) =>
    stack.backend.server.once('request', (_, answer) => answer.on('close', resolve)),
  );
  for await (const chunk of await other.chat.completions.create({ ...request, stream: true }))
    if (chunk.choices[0].finish_reason) break;
  await givenUp;
  provider.release();
  await eventually(async () => (await tenant.bill()).units, reported);
});

test('a server that ignores stream_options is charged an estimate from what was sent and streamed', async () => {
  const tenant = await tenantFor('openai');
  const body = JSON.stringify({ model: 'model-a', stream: true, messages: user('mute=1 words=50') });
  expect((await chat(tenant, body)).body.match(/word/g)).toHaveLength(50);
  const input = Math.ceil(body.length / 4);
  const units = {
    tokens: input + 50,
    'input-tokens': input,
    'output-tokens': 50,
    USD: Math.ceil(input * 2.5 + 500) / 1e6,
  };
  await eventually(async () => (await tenant.bill()).estimatedUnits, units);
  await until(() => hasFallenBack('meter-figure'));
});

test("the provider's errors cost nothing, and tell nothing of its account", async () => {
  const operations = [{ operation: 'model-a', price: 0.5, ...MODEL_PRICES }];
  const tenant = await tenantFor('openai', BUDGET, { operations });
  const secret = 'org-AbCdEfGhIjKlMnOpQrStUvWx';
  for (const [status, error, shown, message] of [
    [401, { code: 'invalid_api_key', message: `Incorrect API key provided: ${secret}` }, 502, 'own account'],
    [429, { code: 'insufficient_quota', message: secret }, 502, 'own account'],
    [400, { type: 'invalid_request_error', message: `Your credit balance is too low. ${secret}` }, 502, 'own account'],
    [400, { details: [{ reason: 'API_KEY_INVALID' }], message: secret }, 502, 'own account'],
    [429, { code: 'rate_limit_exceeded', message: `Rate limit reached in organization ${secret}` }, 429, 'Try again'],
    [400, { code: 'context_length_exceeded', message: `Too long for ${secret}, é` }, 400, 'Too long for org-hidden, é'],
    [500, { message: 'Oops' }, 500, 'Oops'],
  ]) {
    provider.failure = { status, body: JSON.stringify({ error }) };
    const answer = await chat(tenant);
    expect([answer.status, answer.body.error.message]).toEqual([shown, expect.stringContaining(message)]);
    expect(JSON.stringify([answer.body, answer.headers])).not.toMatch(/secret|AbCd/);
  }
  const failed = { type: 'error', error: { code: 'insufficient_quota', message: secret } };
  provider.failure = {
    status: 200,
    headers: { 'content-type': 'text/event-stream' },
    body: `event: error\ndata: ${JSON.stringify(failed)}\n\n`,
  };
  expect((await chat(tenant, { stream: true })).body).toMatch(/^event: error\ndata: .*own account.*\n\n$/);
  await eventually(async () => (await tenant.bill()).admitted, 8);
  expect([(await tenant.bill()).units, await tenant.remaining()]).toEqual([{}, [10]]);
  await until(() => hasFallenBack('provider-account'));
});

test('rules, counters and keys can be for certain models, in any letter case', async () => {
  const tenant = await tenantFor('openai', [
    { name: 'dear', limit: 1, ...DAILY, operations: ['model-*', '!model-mini*'] },
    { name: 'each', limit: 2, ...DAILY, per: ['operation'] },
  ]);
  const statuses = async (...models) => {
    const answers = [];
    for (const model of models) answers.push(await chat(tenant, { model }));
    return answers.map(({ status, body }) => body.rule ?? status);
  };
  expect(await statuses('model-a', 'MODEL-B', 'model-mini', 'Model-Mini', 'model-mini', 'other')).toEqual([
    200,
    'dear',
    200,
    200,
    'each',
    200,
  ]);
  await tenant.api.patch(`/consumer-api-key/${tenant.key.id}`, { allowedOperations: ['other*'] });
  await tenant.api.patch('/upstream/backend', { undeclared: 'forward' });
  expect(await statuses('model-mini-2', 'other-2')).toEqual([403, 200]);
  const status = async (target) => (await callGateway(stack.gateway, tenant.key, target)).status;
  expect([await status('/v1/models'), await status('POST /v1/images/generations')]).toEqual([200, 403]);
  // A server may take its endpoints under other paths too.
  const unversioned = await callGateway(stack.gateway, tenant.key, 'POST /chat/completions', {
    body: '{"model":"model-a"}',
  });
  expect(unversioned.body.error.message).toContain('may not use "model-a"');
});

test('a check names its model, and its settlement is priced', async () => {
  const tenant = await tenantFor('openai');
  const ops = await opsClient(tenant);
  const check = (fields) => ops.check(stack.gateway, { key: tenant.key.secret, settle: true, ...fields });
  const { body } = await check({ operation: 'model-a', units: { 'input-tokens': 800, 'output-tokens': 1000 } });
  expect(body).toMatchObject({ allowed: true, remaining: 9.9875 });
  await ops.settle(stack.gateway, { ticket: body.ticket, units: { 'input-tokens': 400, 'output-tokens': 100 } });
  expect((await check({ operation: 'other' })).body).toMatchObject({ allowed: false, reason: 'forbidden' });
  const units = { USD: 0.002, tokens: 500, 'input-tokens': 400, 'output-tokens': 100 };
  await eventually(
    async () => (await tenant.bill()).operations,
    [{ operation: 'model-a', admitted: 1, billable: 1, units, estimatedUnits: {} }],
  );
});

test('reading a stored answer again uses no tokens', async () => {
  const endpoints = [{ route: '/v1/*', meters: { tokens: { from: 'llm', estimate: 100 } } }];
  const tenant = await tenantFor('openai', [{ unit: 'tokens', limit: 9000, ...DAILY }], { endpoints });
  provider.failure = { status: 200, body: '{"usage":{"total_tokens":700}}' };
  for (const target of ['POST /v1/images/generations', '/v1/responses/r', '/v1/responses/r'])
    await callGateway(stack.gateway, tenant.key, target);
  await eventually(tenant.remaining, [8300]);
});
