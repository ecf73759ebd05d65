import { readFileSync } from 'node:fs';
import { beforeAll, expect, test } from '@jest/globals';
import { callGateway, projectRoot, ROOT_TOKEN, runWeir, startStack, statusesInTurn, until } from '#test/support';
import { daily } from '../../stores/admin/helpers.js';

const page = readFileSync(`${projectRoot}docs/guides/support.md`, 'utf8');
const [why, raise, audit, rotate] = [...page.matchAll(/```sh\nweir (.*)\n/g)].map(([, line]) => line);
let stack, key;

const weir = (line) =>
  runWeir(
    line.match(/"[^"]*"|\S+/g).map((word) => word.replaceAll('"', '')),
    { WEIR_URL: stack.admin.url, WEIR_TOKEN: ROOT_TOKEN, TZ: 'Asia/Tokyo' },
  );
const overrideOf = async () => (await stack.api.get('/customer/acme')).body.overrides.default;

beforeAll(async () => {
  stack = await startStack();
  const { api, backend } = stack;
  await api.create('upstream', {
    upstreamId: 'api',
    url: backend.url,
    endpoints: [{ route: 'POST /exports', cost: 9 }],
  });
  await api.create('rate-limit', { rateLimitId: 'pro', ...daily(10) });
  await api.create('customer', { customerId: 'acme', name: 'Acme Ltd', rateLimitId: 'pro' });
  key = await api.create('consumer-api-key', { name: 'shop', customerId: 'acme' });
});

test('why finds the spent rule and what spent it, from a name, a secret or a request id', async () => {
  const batch = await stack.api.create('consumer-api-key', { name: 'batch', customerId: 'acme' });
  await callGateway(stack.gateway, batch, 'POST /exports');
  await callGateway(stack.gateway, key);
  const { headers } = await callGateway(stack.gateway, key);
  await until(async () => (await stack.api.get('/api-calls')).body.apiCalls.length === 3);
  for (const line of [why, `why ${key.secret}`, `why "x-request-id: ${headers['x-request-id']}"`]) {
    expect((await weir(line)).stdout).toMatch(
      /^Rule "default" of customer acme is used up[^]*batch .* POST \/exports +1 +9\n[^]*Latest refusals\n.*\n.* 429 /,
    );
  }
  expect(await weir('why nobody')).toMatchObject({
    code: 1,
    stderr: expect.stringContaining('No customer, key or kept call'),
  });
});

test('why says when a call costs more than its rule can hold', async () => {
  await stack.api.create('rate-limit', { rateLimitId: 'tiny', ...daily(5) });
  const small = await stack.api.create('consumer-api-key', { name: 'small', rateLimitId: 'tiny' });
  await callGateway(stack.gateway, small, 'POST /exports');
  await until(async () => (await stack.api.get('/api-calls?outcome=refused')).body.apiCalls.length === 2);
  expect((await weir('why small')).stdout).toMatch(/^POST \/exports costs 9, .* 5 at most, so it can never pass/);
});

test("why counts the call that passes at once towards a leaky bucket's capacity", async () => {
  await stack.api.create('rate-limit', {
    rateLimitId: 'drip',
    algorithm: 'leaky-bucket',
    limit: 100,
    period: '10s',
    burst: 8,
  });
  const drip = await stack.api.create('consumer-api-key', { name: 'drip', rateLimitId: 'drip' });
  const refused = await until(async () => {
    const answers = await Promise.all([1, 2].map(() => callGateway(stack.gateway, drip, 'POST /exports')));
    return answers.find(({ status }) => status === 429);
  });
  const id = refused.headers['x-request-id'];
  await until(async () => (await stack.api.get(`/api-calls?q=${id}`)).body.apiCalls.length === 1);
  const { stdout } = await weir(`why ${id}`);
  expect(stdout).toMatch(/ 429 .* POST /);
  expect(stdout).not.toContain('never pass');
});

test('a raise ends with Friday, and a later one keeps its end', async () => {
  await weir(raise);
  const { expiresAt } = await overrideOf();
  // Midnight in Tokyo.
  expect(new Date(expiresAt).toUTCString()).toMatch(/^Fri, .* 15:00:00/);
  expect(await statusesInTurn(stack.gateway, key)).toEqual([200]);
  await weir('customers update acme --override default=6000');
  expect(await overrideOf()).toEqual({ limit: 6000, expiresAt });
  await weir('customers update "Acme Ltd" --no-override-until');
  expect(await overrideOf()).toEqual({ limit: 6000 });
});

test('a raise keeps a burst, and is not laid over an end that has passed', async () => {
  await stack.api.create('rate-limit', { rateLimitId: 'bucket', algorithm: 'token-bucket', limit: 5, period: 'hour' });
  const overrides = { default: { limit: 6, burst: 60, expiresAt: '2020-01-01T00:00:00Z' } };
  await stack.api.create('consumer-api-key', { name: 'lapsed', rateLimitId: 'bucket', overrides });
  expect(await weir('keys update lapsed --override 7')).toMatchObject({
    code: 1,
    stderr: expect.stringContaining('ended at 2020'),
  });
  const { stdout } = await weir('keys update lapsed --override 7 --override-until 4d --json');
  expect(JSON.parse(stdout)).toMatchObject({ expiresAt: null, overrides: { default: { limit: 7, burst: 60 } } });
  expect((await weir('keys update lapsed --override 8 --expires 4d')).stderr).toMatch(/--expires ends the key itself/);
});

test('audit says who changed what, and from what', async () => {
  expect((await weir(audit)).stdout).toMatch(
    /root \(127.0.0.1\) +update customer acme \(Acme Ltd\)\n +overrides.default.limit: 5000 -> 6000/,
  );
});

test('a leaked key is rotated by its name, unless another has that too', async () => {
  const [secret] = /api_key_\w{48}/.exec((await weir(rotate)).stdout);
  expect([...(await statusesInTurn(stack.gateway, key)), ...(await statusesInTurn(stack.gateway, secret))]).toEqual([
    401, 200,
  ]);
  await stack.api.create('consumer-api-key', { name: 'shop' });
  expect(await weir(rotate)).toMatchObject({ code: 1, stderr: expect.stringContaining(key.id) });
  expect((await weir('keys delete sho')).code).toBe(1);
  expect(JSON.parse((await weir(`keys get ${secret.slice(0, 12)} --json`)).stdout).id).toBe(key.id);
});

test('status, whoami and tenants', async () => {
  expect((await weir('status')).stdout).toMatch(/redis +up[^]*pid \d+/);
  expect((await weir('whoami')).stdout).toMatch(new RegExp(`role +root[^]*${new URL(stack.gateway.url).port}`));
  await weir('tenants create northwind --host api.northwind.test');
  await stack.api.as({ tenant: 'northwind' }).create('customer', { customerId: 'a' });
  expect((await weir('tenants list')).stdout).toMatch(/northwind +- +api.northwind.test/);
  expect([
    (await weir('tenants delete northwind')).code,
    (await weir('tenants delete northwind --confirm northwind')).code,
  ]).toEqual([1, 0]);
});

test('why says whose a former secret was, and why the call with it was refused', async () => {
  const old = await stack.api.create('consumer-api-key', { name: 'leaked' });
  await stack.api.post(`/consumer-api-key/${old.id}/rotate`);
  const { headers } = await callGateway(stack.gateway, old);
  await until(async () => (await stack.api.get(`/api-calls?consumerApiKeyId=${old.id}`)).body.apiCalls.length);
  expect((await weir(`why "Bearer ${old.secret}"`)).stdout).toMatch(
    /^This secret of the key leaked .* has been replaced/,
  );
  await stack.api.delete(`/consumer-api-key/${old.id}`);
  expect((await weir(`why ${headers['x-request-id']}`)).stdout).toMatch(
    /^That call got a 401, because the secret had been replaced.\nIts key, leaked, has been revoked./,
  );
});

test('why names the rule that refused the call, and not another that is used up', async () => {
  const rules = ['a', 'b'].map((name) => ({ name, endpoints: [`/${name}`], ...daily(1) }));
  await stack.api.create('rate-limit', { rateLimitId: 'two', rules });
  const both = await stack.api.create('consumer-api-key', { rateLimitId: 'two', allowedEndpoints: ['/a', '/b'] });
  const ids = [];
  for (const call of ['GET /a', 'GET /b', 'GET /b', 'GET /c'])
    ids.push((await callGateway(stack.gateway, both, call)).headers['x-request-id']);
  await until(async () => (await stack.api.get(`/api-calls?consumerApiKeyId=${both.id}`)).body.apiCalls.length === 4);
  expect((await weir(`why ${ids[2]}`)).stdout).toMatch(/^Rule "b" of key .* is used up/);
  await stack.api.post(`/consumer-api-key/${both.id}/reset`);
  expect((await weir(`why ${ids[2]}`)).stdout).toMatch(/^That call got a 429 from rule "b"/);
  expect((await weir(`why ${ids[3]}`)).stdout).toMatch(/^That call got a 403, .*\nThe key may call only \/a and \/b/);
});

test('undo takes the number that audit shows, and a list of keys names the default plan', async () => {
  await stack.api.create('consumer-api-key', { name: 'planless' });
  await stack.api.patch('/tenant/default', { settings: { defaultRateLimitId: 'pro' } });
  expect((await weir('keys list')).stdout).toMatch(/planless .* pro \(default\)/);
  const [, number] = /entry (\d+)/.exec((await weir('audit -n 1')).stdout);
  expect((await weir(`undo ${number}`)).stdout).toBe('The change was undone.\n');
  expect((await stack.api.get('/tenant/default')).body.settings).toEqual({});
});

test('advice is in the words of the command line', async () => {
  const rules = ['a', 'b'].map((name) => ({ name, limit: 5, period: 'day' }));
  await stack.api.create('rate-limit', { rateLimitId: 'two-rules', rules });
  await stack.api.create('customer', { customerId: 'advised', rateLimitId: 'two-rules' });
  const said = async (line) => (await weir(line).catch((failure) => failure)).stderr;
  expect(await said('customers create advised')).toContain('change it with the `update` command');
  expect(await said('customers update advised --override 9')).toMatch(/--override <rule>=<limit>\. Its rules are a, b/);
  expect(await said('audit --actor signup')).toContain('--actor takes its id');
  expect((await weir('audit --type plan -n 1')).stdout).toContain('create rate-limit two-rules');
});
