import { beforeAll, expect, test } from '@jest/globals';
import {
  callGateway,
  createTenant,
  freePort,
  readMetric,
  ROOT_TOKEN,
  startBackend,
  startStack,
  statusesInTurn,
  until,
} from '#test/support';

const newTraceId = () => crypto.randomUUID().replaceAll('-', '');
const CALLERS_SPAN = '00f067aa0ba902b7';
const sampled = (traceId) => ({ traceparent: `00-${traceId}-${CALLERS_SPAN}-01` });
const flatten = (attributes) => Object.fromEntries(attributes.map(({ key, value }) => [key, Object.values(value)[0]]));
let stack, collector;

/** The collector is a stand-in that takes OTLP as JSON. */
function spans() {
  const exports = collector.requests.filter(({ body, headers }) => body && headers['content-type'].includes('json'));
  return exports
    .flatMap(({ body }) => JSON.parse(body).resourceSpans)
    .flatMap(({ resource, scopeSpans }) =>
      scopeSpans[0].spans.map((span) => ({ ...span, ...flatten(resource.attributes), ...flatten(span.attributes) })),
    );
}
const untilTrace = (traceId, count) =>
  until(() => {
    const found = spans().filter((span) => span.traceId === traceId);
    return found.length >= count && found;
  });

beforeAll(async () => {
  collector = await startBackend();
  stack = await startStack({
    env: {
      OTEL_EXPORTER_OTLP_ENDPOINT: collector.url,
      OTEL_EXPORTER_OTLP_HEADERS: 'x-collector-key=collector-secret',
      OTEL_RESOURCE_ATTRIBUTES: 'region=eu',
      OTEL_BSP_SCHEDULE_DELAY: '20',
      WEIR_ACCESS_LOG: 'stdout',
    },
  });
});

test("a call has spans for itself, its decision and each attempt at the backend, within the caller's trace", async () => {
  const targets = [{ url: `http://127.0.0.1:${await freePort()}` }, { url: stack.backend.url }];
  const upstream = { url: undefined, targets, apiKey: 'backend-secret', endpoints: [{ route: 'GET /orders/{id}' }] };
  const { tenantId, keyWithPlan, received } = await createTenant(stack, { upstream });
  const key = await keyWithPlan({ rateLimitId: 'gold', limit: 1, period: 'day', align: 'first-call' });
  const [traceId, refusedId] = [newTraceId(), newTraceId()];
  const target = '/orders/private-part?email=private-part';
  await callGateway(stack.gateway, key, target, { headers: { ...sampled(traceId), tracestate: 'vendor=1' } });
  await callGateway(stack.gateway, key, target, { headers: sampled(refusedId) });

  const [decision, failed, attempt, request] = await untilTrace(traceId, 4);
  const terms = { 'weir.tenant': tenantId, 'weir.plan': 'gold', 'weir.rule': 'default', 'weir.outcome': 'admitted' };
  expect(request).toMatchObject({
    ...{ name: 'GET /orders/{id}', kind: 2, parentSpanId: CALLERS_SPAN, 'http.response.status_code': 200, ...terms },
    ...{ 'service.name': 'weir-gateway', region: 'eu' },
  });
  expect(decision).toMatchObject({ name: 'decide', parentSpanId: request.spanId, ...terms });
  expect(failed).toMatchObject({ kind: 3, 'error.type': 'ECONNREFUSED', status: { code: 2 } });
  expect(attempt).toMatchObject({ kind: 3, parentSpanId: request.spanId, 'server.port': stack.backend.port });
  expect(received()[0].headers).toMatchObject({
    traceparent: `00-${traceId}-${attempt.spanId}-01`,
    tracestate: 'vendor=1',
  });
  expect((await untilTrace(refusedId, 2))[1]).toMatchObject({
    ...terms,
    'weir.outcome': 'limited',
    'http.response.status_code': 429,
  });

  await until(() => stack.gateway.logs.some((line) => line.traceId === traceId && line.status === 200));
  expect(collector.requests[0]).toMatchObject({
    url: '/v1/traces',
    headers: { 'x-collector-key': 'collector-secret' },
  });
  expect(JSON.stringify(spans())).not.toMatch(new RegExp(`private-part|backend-secret|${key.secret}|${ROOT_TOKEN}`));
});

test('checks, forward-auth and the admin API join the trace too', async () => {
  const { api, createKey, tenantId } = await createTenant(stack);
  const [{ secret }, checker] = [await createKey(), await api.create('admin-token', { role: 'checker' })];
  const [check, auth, admin] = [newTraceId(), newTraceId(), newTraceId()];
  const ask = (path, traceId, { headers, ...init }) =>
    fetch(stack.gateway.opsUrl + path, {
      ...init,
      headers: { 'weir-token': checker.secret, ...sampled(traceId), ...headers },
    });
  await ask('/v1/check', check, { method: 'POST', body: JSON.stringify({ key: secret, path: '/a' }) });
  await ask('/v1/forward-auth', auth, {
    headers: { 'x-api-key': secret, 'x-forwarded-uri': '/a', 'x-forwarded-method': 'PUT' },
  });
  await api.call('GET', '/customer/private-part?q=private-part', undefined, sampled(admin));
  expect((await untilTrace(check, 2))[1].name).toBe('GET /*');
  expect((await untilTrace(auth, 2))[1].name).toBe('PUT /*');
  expect(await untilTrace(admin, 1)).toMatchObject([
    { name: 'GET /customer/:id', 'service.name': 'weir-admin', 'weir.tenant': tenantId },
  ]);
});

test('an unknown caller cannot force sampling, here or at the backend', async () => {
  const env = { OTEL_TRACES_SAMPLER: 'parentbased_traceidratio', OTEL_TRACES_SAMPLER_ARG: '0.0000001' };
  const [gateway, admin] = await Promise.all([stack.addGateway(env), stack.addAdmin(env)]);
  const { host, createKey, received, tenantId } = await createTenant(stack, {
    upstream: { endpoints: [{ route: '/open', public: true }] },
  });
  // A ratio sampler takes every trace with this id.
  const [forced, known, knownToAdmin] = ['1'.repeat(32), newTraceId(), newTraceId()];
  const headers = { host, ...sampled(forced), tracestate: 'vendor=1' };
  await callGateway(gateway, undefined, '/open', { headers });
  await callGateway(gateway, 'unknown-key', '/closed', { headers });
  await fetch(`${admin.url}/customer`, { headers: sampled(forced) });
  await callGateway(gateway, await createKey(), '/closed', { headers: sampled(known) });
  await fetch(`${admin.url}/customer`, {
    headers: { ...sampled(knownToAdmin), authorization: `Bearer ${ROOT_TOKEN}` },
  });
  await Promise.all([untilTrace(known, 3), untilTrace(knownToAdmin, 1)]);
  const own = spans().filter((span) => span['weir.tenant'] === tenantId && span['service.name'] === 'weir-gateway');
  expect([own.length, spans().filter(({ traceId }) => traceId === forced)]).toEqual([2, []]);
  expect(received()[0].headers.traceparent).toMatch(/^00-(?!1{32}).{32}-.{16}-00$/);
  expect(received()[0].headers.tracestate).toBeUndefined();
});

test('a collector that never answers holds up neither calls nor a stop, and is a fallback', async () => {
  const frozen = await startBackend(() => {});
  const env = { OTEL_EXPORTER_OTLP_ENDPOINT: frozen.url, OTEL_EXPORTER_OTLP_PROTOCOL: 'http/protobuf' };
  const gateway = await stack.addGateway({
    ...env,
    OTEL_EXPORTER_OTLP_TIMEOUT: '3600000',
    OTEL_BSP_EXPORT_TIMEOUT: '3600000',
  });
  const key = await (await createTenant(stack)).createKey();
  await statusesInTurn(gateway, key);
  await until(() => frozen.requests.length > 0);
  expect(frozen.requests[0].headers['content-type']).toBe('application/x-protobuf');
  expect(await statusesInTurn(gateway, key, 3)).toEqual([200, 200, 200]);
  expect(await gateway.stop()).toBe(0);

  await frozen.stop();
  await gateway.restart({ ...env, OTEL_EXPORTER_OTLP_TIMEOUT: '200' });
  await statusesInTurn(gateway, key);
  await until(() => readMetric(gateway, 'weir_fallbacks_total{kind="tracing"}'));
  expect(gateway.lines.join()).not.toContain('collector-secret');
});

test("a setting that Weir cannot use turns tracing off and says why, and a caller's trace then passes through", async () => {
  const gateway = await stack.addGateway({ OTEL_EXPORTER_OTLP_PROTOCOL: 'grpc' });
  expect(gateway.logs.find(({ fallback }) => fallback === 'tracing').cause).toContain(
    'must be http/json or http/protobuf',
  );
  const { createKey, received } = await createTenant(stack);
  const headers = sampled(newTraceId());
  await callGateway(gateway, await createKey(), '/', { headers });
  expect(received()[0].headers).toMatchObject(headers);
});

test('without an endpoint, nothing of the SDK is loaded', async () => {
  const listModules = `import { createRequire } from 'node:module';
    process.on('exit', () => console.log(Object.keys(createRequire('/').cache).find((path) => path.includes('sdk-trace'))));`;
  const NODE_OPTIONS = `--import=data:text/javascript,${encodeURIComponent(listModules)}`;
  const loadedBy = async (endpoint) => {
    const env = { OTEL_EXPORTER_OTLP_ENDPOINT: endpoint, NODE_OPTIONS };
    const processes = await Promise.all([stack.addGateway(env), stack.addAdmin(env)]);
    await Promise.all(processes.map((each) => each.stop()));
    return processes.map(({ lines }) => lines.some((line) => line.includes('@opentelemetry/sdk-trace')));
  };
  expect([await loadedBy(''), await loadedBy(collector.url)]).toEqual([
    [false, false],
    [true, true],
  ]);
}, 120_000);
