import { request } from 'node:http';
import { beforeAll, expect, test } from '@jest/globals';
import {
  callGateway,
  createTenant,
  freePort,
  readMetric,
  ROOT_TOKEN,
  runWeir,
  startBackend,
  startStack,
  statusesInTurn,
  until,
} from '#test/support';

let stack;
beforeAll(async () => void (stack = await startStack()));

const deadUrl = async () => `http://127.0.0.1:${await freePort()}`;
const answering = (status) => (_request, response) => response.writeHead(status).end();
const callsAt = ({ requests }) => requests.filter(({ url }) => url !== '/health').length;

async function balance(targets, fields = {}) {
  const upstream = { url: undefined, targets: targets.map(({ url, weight }) => ({ url, weight })), ...fields };
  const tenant = await createTenant(stack, { upstream });
  const key = await tenant.keyWithPlan({ limit: 1000, period: 'day', align: 'first-call' });
  const health = async () => (await tenant.api.get('/upstream/backend/health')).body.targets;
  const untilStates = (...wanted) => until(async () => `${(await health()).map(({ state }) => state)}` === `${wanted}`);
  return {
    ...tenant,
    key,
    health,
    untilStates,
    call: (count, target) => statusesInTurn(stack.gateway, key, count, target),
  };
}

test('calls are shared by weight, and go to the target with the fewest open', async () => {
  const [light, heavy] = [await startBackend(), await startBackend()];
  const { call } = await balance([light, { ...heavy, weight: 3 }]);
  await call(40);
  expect([callsAt(light), callsAt(heavy)]).toEqual([10, 30]);

  const held = [];
  light.respond = heavy.respond = (request, response) =>
    request.url === '/slow' ? held.push(response) : response.end();
  const slow = call(1, '/slow');
  await until(() => held.length === 1);
  const [busy, free] = light.requests.at(-1).url === '/slow' ? [light, heavy] : [heavy, light];
  const before = [callsAt(busy), callsAt(free)];
  await call(8);
  expect([callsAt(busy), callsAt(free)]).toEqual([before[0], before[1] + 8]);
  held[0].end();
  await slow;
});

test('a request that was never sent goes on with its whole body, and is charged once', async () => {
  const live = await startBackend();
  const { key, tenantId, health, untilStates } = await balance([
    { url: await deadUrl() },
    { url: await deadUrl() },
    live,
  ]);
  const headers = { authorization: `Bearer ${key.secret}` };
  const upload = request(stack.gateway.url, { method: 'POST', headers });
  const answered = new Promise((resolve) => upload.on('response', resolve));
  upload.write('first half, ');
  await until(() => live.requests.length === 1);
  upload.end('second half');
  const { statusCode, headers: given } = (await answered).resume();
  expect([statusCode, given['x-ratelimit-remaining'], `${live.requests[0].body}`]).toEqual([
    200,
    '999',
    'first half, second half',
  ]);

  await untilStates('down', 'down', 'unchecked');
  expect((await health())[0]).toMatchObject({ downOn: 1, cause: 'ECONNREFUSED', since: expect.any(String) });
  const logged = () =>
    stack.gateway.logs.filter(({ fallback, cause }) => fallback === 'target-down' && cause.includes(tenantId));
  await until(() => logged().length >= 2);
  expect(logged()).toHaveLength(2);
  const labels = `tenant="${tenantId}",upstream="backend"`;
  const series = [`failovers_total{${labels}}`, `targets_down{${labels}}`, `requests_total{${labels},status="2xx"}`];
  expect(await Promise.all(series.map((name) => readMetric(stack.gateway, `weir_upstream_${name}`)))).toEqual([
    2, 2, 1,
  ]);
});

test('a request that a target has received is not sent to another', async () => {
  const breaking = (request) => request.socket.resetAndDestroy();
  const backends = [await startBackend(), await startBackend()];
  const { call } = await balance(backends);
  await call(2);
  for (const backend of backends) backend.respond = breaking;
  expect(await call(3, 'POST /orders')).toEqual([502, 502, 502]);
  expect(backends.flatMap(({ requests }) => requests.filter(({ method }) => method === 'POST'))).toHaveLength(3);
});

test('a target that answers five errors in a row is left out, also after an edit; if all are, all are tried', async () => {
  const [bad, good] = [await startBackend(answering(500)), await startBackend()];
  const { api, call, untilStates } = await balance([bad, good]);
  await call(10);
  await api.patch('/upstream/backend', { timeout: '9s' });
  expect([await call(4), callsAt(bad)]).toEqual([[200, 200, 200, 200], 5]);
  await untilStates('down', 'unchecked');

  [bad.respond, good.respond] = [good.respond, bad.respond];
  await until(async () => (await call(1))[0] === 200);
  expect(await call(4)).toEqual([200, 200, 200, 200]);
  await untilStates('unchecked', 'down');
});

test('when no target can be reached, the call is one 502', async () => {
  const { call, tenantId } = await balance([{ url: await deadUrl() }, { url: await deadUrl() }]);
  expect(await call(2)).toEqual([502, 502]);
  const failed = `weir_upstream_requests_total{tenant="${tenantId}",upstream="backend",status="failed"}`;
  expect(await readMetric(stack.gateway, failed)).toBe(2);
});

test('health checks need no traffic, carry no secret, take a target out and bring it back', async () => {
  const [sick, well] = [await startBackend(answering(503)), await startBackend()];
  const fields = {
    healthCheck: { path: '/health', interval: 1 },
    apiKey: 'backend-secret',
    headers: { a: 'backend-secret' },
  };
  const { api, call, health, untilStates } = await balance([sick, well], fields);
  await untilStates('down', 'up');
  expect((await health())[0].cause).toBe('health check: status 503');
  expect(`${well.requests[0].rawHeaders}`).not.toContain('backend-secret');
  expect([await call(3), callsAt(sick)]).toEqual([[200, 200, 200], 0]);

  sick.respond = well.respond;
  await untilStates('up', 'up');
  await call(4);
  expect(callsAt(sick)).toBe(2);
  await api.patch('/upstream/backend', { healthCheck: null });
  await untilStates('unchecked', 'unchecked');
});

test("many upstreams on one host share its checks, and a tenant's checks are bounded", async () => {
  const [crowded, lone] = [await startBackend(), await startBackend()];
  const { api } = await createTenant(stack, { upstream: null });
  const checked = (at, { url } = crowded) => ({
    upstreamId: `u${at}`,
    url,
    pathPrefix: `/${at}`,
    healthCheck: { path: `/${at}`, interval: '1s' },
  });
  const upstreams = [...Array.from({ length: 199 }, (_, at) => checked(at)), checked('lone', lone)];
  expect((await api.post('/config/apply', JSON.stringify({ upstreams }))).status).toBe(200);
  // The lone target is checked once in each round.
  await until(() => lone.requests.length >= 3);
  expect(crowded.requests.length).toBeLessThanOrEqual(lone.requests.length + 1);
  expect(new Set(crowded.requests.map(({ url }) => url)).size).toBe(crowded.requests.length);
  expect((await api.post('/upstream/create', checked(200))).body.message).toContain('at most 200 targets');
});

test("a tenant's admin can aim neither a target nor a check outside upstreamHosts", async () => {
  const { api, tenantId } = await createTenant(stack);
  await stack.api.patch(`/tenant/${tenantId}`, { upstreamHosts: ['allowed.test:80'] });
  const admin = api.as({ token: (await api.create('admin-token', { role: 'admin' })).secret });
  const patch = async (fields) => {
    const { status, body } = await admin.patch('/upstream/backend', fields);
    return `${status} ${body.message}`;
  };
  expect([
    await patch({ targets: [{ url: 'http://allowed.test' }, { url: 'http://other.test' }] }),
    await patch({ healthCheck: { path: '/admin' } }),
    await patch({ healthCheck: { path: '//other.test/' } }),
    await patch({ healthCheck: { path: '/', interval: '10ms' } }),
  ]).toEqual([
    expect.stringMatching(/^403 A target of "backend" is on other.test/),
    expect.stringMatching(/^403 The health check of "backend"/),
    expect.stringMatching(/^400 healthCheck.path/),
    expect.stringMatching(/^400 healthCheck.interval/),
  ]);
});

test('url and targets stay one address through patches, files and undo', async () => {
  const [a, b, c] = ['a', 'b', 'c'].map((name) => ({ url: `http://${name}.test/v1`, weight: 1 }));
  const { api } = await balance([a, b]);
  const patched = async (fields) => {
    const { body } = await api.patch('/upstream/backend', fields);
    return body.message ?? [body.url, body.targets];
  };
  const shown = (await api.get('/upstream/backend')).body;
  expect(await patched(shown)).toEqual([a.url, [a, b]]);
  expect(await patched({ ...shown, targets: [b, c] })).toEqual([b.url, [b, c]]);
  expect(await patched({ url: a.url, targets: [b, c] })).toContain('url stands beside targets');
  expect(await patched({ targets: [a, a] })).toContain('is listed twice');
  expect(await patched({ targets: [a, { url: 'http://b.test' }] })).toContain('the same path');

  const file = (await api.get('/config?format=json')).body;
  expect(file.upstreams).toEqual([{ upstreamId: 'backend', targets: [b, c], pathPrefix: '/', endpoints: [] }]);
  expect((await api.post('/config/apply', JSON.stringify(file))).body.changes).toEqual([]);

  expect(await patched({ url: a.url })).toEqual([a.url, []]);
  const [{ auditEntryId }] = (await api.get('/audit-log?resourceType=upstream')).body.auditEntries;
  await api.post(`/audit-log/${auditEntryId}/undo`);
  expect(await patched({ timeout: '5s' })).toEqual([b.url, [b, c]]);
  expect(await patched({ targets: null })).toEqual([b.url, []]);
  expect((await api.post('/upstream/create', { upstreamId: 'x' })).body.message).toContain('url is required');
});

test("any target's own address in a redirect becomes the public one", async () => {
  const redirecting = (request, response) =>
    response.writeHead(302, { location: `http://${request.headers.host}/next` }).end();
  const { key } = await balance([await startBackend(redirecting), await startBackend(redirecting)]);
  for (let call = 0; call < 2; call++)
    expect((await callGateway(stack.gateway, key)).headers.location).toBe(`${stack.gateway.url}/next`);
});

test('trailingSlash ends a call to just the prefix with a slash', async () => {
  const upstream = {
    url: `${stack.backend.url}/api/notes/`,
    pathPrefix: '/notes',
    stripPrefix: true,
    trailingSlash: true,
  };
  const { createKey, received } = await createTenant(stack, { upstream });
  const key = await createKey();
  for (const path of ['/notes', '/notes?a=1', '/notes/1']) await callGateway(stack.gateway, key, path);
  expect(received().map(({ url }) => url)).toEqual(['/api/notes/', '/api/notes/?a=1', '/api/notes/1']);
});

test('the command line keeps the weights and the interval that it is not given', async () => {
  const [a, b, c] = [await deadUrl(), await deadUrl(), await deadUrl()];
  const { tenantId } = await balance([{ url: a }, { url: b, weight: 5 }], {
    healthCheck: { path: '/', interval: '1h' },
  });
  const env = { WEIR_URL: stack.admin.url, WEIR_TOKEN: ROOT_TOKEN, WEIR_TENANT: tenantId };
  const { stdout } = await runWeir(
    ['upstreams', 'update', 'backend', '--target', b, '--target', `${c} 2`, '--health-check', '/up', '--json'],
    env,
  );
  expect(JSON.parse(stdout)).toMatchObject({
    targets: [
      { url: b, weight: 5 },
      { url: c, weight: 2 },
    ],
    healthCheck: { path: '/up', interval: '1h' },
  });
});
