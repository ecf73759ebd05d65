// These tests read their routes from the OpenAPI document, so a new route is covered as soon as it exists.
import { beforeAll, expect, test } from '@jest/globals';
import { z } from 'zod';
import { hashSecret } from '#libs/catalog';
import { tenantOfCounter } from '#libs/limiter';
import { SCOPES_BY_ROLE } from '#libs/policy';
import { ROOT_TOKEN, startStack, statusesInTurn, until, withRedis } from '#test/support';
import { readCopies } from '../calls.js';
import { daily, dumpPostgres, dumpRedis } from '../../stores/admin/helpers.js';
import { oddRequests } from './odd-requests.js';
import { listOperations } from './operations.js';

const ROLES = ['anyone', 'checker', 'viewer', 'admin', 'root'];
/** What each route is about. The first that fits counts. */
const AREAS = [
  [/credits/, 'credits'],
  [/^\/(rate-limit|limit-table)/, 'plans'],
  [/^\/(consumer-api-key|api-keys)/, 'keys'],
  [/^\/(usage|api-calls|audit-log)/, 'reports'],
  [/^\/tenant/, 'settings'],
  [/^\/admin-token/, 'tokens'],
  ...['customer', 'upstream', 'issuer', 'webhook', 'member'].map((thing) => [new RegExp(`^/${thing}`), `${thing}s`]),
];
/** These need a provider, and have tests of their own. */
const SIGN_IN = ['GET /sign-in', 'POST /sign-in/start', 'POST /sign-in/finish', 'POST /sign-out'];
const SEED = Number(process.env.SEED ?? 1);
const ODD_REQUESTS = Number(process.env.ODD_REQUESTS ?? 30);

let stack, operations;
const secrets = [ROOT_TOKEN];

beforeAll(async () => {
  stack = await startStack({ env: { WEIR_LOG_LEVEL: 'debug' } });
  operations = listOperations(await (await fetch(`${stack.admin.url}/openapi.json`)).json());
});

/** A tenant with one of everything, a token of each role, and some traffic. Its free text says `<tenantId>-private`. */
async function furnish(tenantId) {
  const name = `${tenantId}-private`;
  await stack.api.create('tenant', { tenantId, name, upstreamHosts: [new URL(stack.backend.url).host] });
  const root = stack.api.as({ tenant: tenantId });
  const [rateLimitId, customerId, upstreamId] = ['plan', 'customer', 'upstream'].map((kind) => `${tenantId}-${kind}`);
  await root.create('rate-limit', {
    rateLimitId,
    description: name,
    rules: [{ name: tenantId === 'owner' ? name : 'default', ...daily(5) }],
  });
  await root.create('customer', { customerId, name, rateLimitId });
  await root.create('upstream', { upstreamId, url: stack.backend.url, pathPrefix: `/${name}` });
  await root.post(`/customer/${customerId}/credits`, { grantId: 'first', unit: 'request', amount: 5, note: name });
  const issuerId = `${tenantId}-issuer`;
  await root.create('issuer', { issuerId, issuer: stack.backend.url, audience: name });
  const key = await root.create('consumer-api-key', {
    name,
    customerId,
    rateLimitId,
    secret: `imported-secret-of-${name}`,
  });
  const webhookId = `${tenantId}-webhook`;
  await root.create('webhook', { webhookId, url: `${stack.backend.url}/${name}` });
  const { deliveryId } = (await root.post(`/webhook/${webhookId}/test`)).body;
  await until(async () => (await root.get(`/webhook/${webhookId}/deliveries?state=delivered`)).body.deliveries.length);
  const as = { root };
  let token;
  for (const role of ['admin', 'viewer', 'checker']) {
    token = await root.create('admin-token', { name, role });
    as[role] = stack.api.as({ token: token.secret });
    secrets.push(token.secret);
  }
  secrets.push(key.secret);
  expect(await statusesInTurn(stack.gateway, key.secret, 1, `/${name}?api_key=${key.secret}`)).toEqual([200]);

  const fields = { tenantId, rateLimitId, customerId, upstreamId, issuerId, consumerApiKeyId: key.id };
  const ids = { tenant: tenantId, 'rate-limit': rateLimitId, customer: customerId, upstream: upstreamId };
  const spare = await root.create('rate-limit', { rateLimitId: `${tenantId}-spare`, limit: 1, period: 'day' });
  const [{ auditEntryId }] = (await root.get(`/audit-log?resourceId=${spare.rateLimitId}`)).body.auditEntries;
  Object.assign(ids, {
    'audit-log': auditEntryId,
    issuer: issuerId,
    webhook: webhookId,
    member: (await root.create('member', { group: name, role: 'viewer' })).memberId,
    'consumer-api-key': key.id,
    'admin-token': token.adminTokenId,
  });
  return {
    as,
    key,
    fields,
    deliveryId,
    ids: Object.values(ids),
    idFor: ({ path }) => ids[path.split('/')[1]] ?? 'unknown',
  };
}

async function send(client, operation, path, body = operation.example, headers = {}) {
  const needed = (operation.query ?? []).filter(({ required }) => required && !path.includes('?'));
  const query = needed.map(({ name, schema }, at) => `${at ? '&' : '?'}${name}=${schema.example}`).join('');
  const answer = await client.call(operation.method, path + query, body, headers);
  if (answer.body?.secret?.length >= 20) secrets.push(answer.body.secret);
  return answer;
}

/** Deletions come last, and dependants go first, so that each route finds something to work on. */
function inWorkingOrder() {
  const rank = ({ method, path }) =>
    method === 'DELETE' ? 2 + ['/customer/{id}', '/rate-limit/{id}', '/tenant/{id}'].indexOf(path) : 0;
  return operations.toSorted((one, other) => rank(one) - rank(other));
}

test('every route declares a role and a body to try, only health and signing in are open, and only admins write', () => {
  const names = (filter) => operations.filter(filter).map(({ name }) => name);
  expect(names(({ role }) => !ROLES.includes(role))).toEqual([]);
  expect(names(({ bodySchema, example, takesBody }) => takesBody && !example && !bodySchema)).toEqual([]);
  expect(names(({ role }) => role === 'anyone')).toEqual([...SIGN_IN, 'GET /health/live', 'GET /health/ready']);
  const writes = (filter) => names((each) => each.method !== 'GET' && !SIGN_IN.includes(each.name) && filter(each));
  expect(writes(({ role }) => !['admin', 'root'].includes(role))).toEqual([]);
  expect(writes(({ responses }) => !(responses[200] ?? responses[201]).headers)).toEqual([
    'POST /webhook/{id}/test',
    'POST /webhook/{id}/deliveries/{deliveryId}/resend',
    'DELETE /status/silent-gateways/{id}',
  ]);
  expect(names(({ role }) => role === 'root')).toEqual(
    expect.arrayContaining(['POST /tenant/create', 'DELETE /tenant/{id}', 'GET /status', 'GET /metrics']),
  );
});

test('every route refuses no token and each lesser role, and changes nothing for them', async () => {
  const { as, idFor } = await furnish('roles');
  const audited = async () => (await as.root.get('/audit-log')).body;
  const before = await audited();
  for (const operation of operations.filter(({ role }) => role !== 'anyone')) {
    const path = operation.pathWith(idFor(operation));
    const { status } = await fetch(stack.admin.url + path, { method: operation.method });
    // After many failures the address is throttled.
    expect([operation.name, status === 429 ? 401 : status]).toEqual([operation.name, 401]);
    for (const role of ROLES.slice(1, ROLES.indexOf(operation.role))) {
      expect([operation.name, role, (await send(as[role], operation, path)).status]).toEqual([
        operation.name,
        role,
        403,
      ]);
    }
  }
  expect(await audited()).toEqual(before);
});

test('each scope opens its own routes and no others', async () => {
  const { as, idFor } = await furnish('scopes');
  // The examples of the routes that ask by content are about plans.
  const BY_CONTENT = { 'POST /config/apply': 'plans:write', 'POST /audit-log/{id}/undo': 'plans:write' };
  const areaOf = ({ path }) => AREAS.find(([start]) => start.test(path))?.[1];
  const guarded = operations.filter(({ role }) => role !== 'anyone');
  const declared = guarded.filter(({ scope }) => scope?.includes(':'));
  expect(declared.map(({ name, scope }) => [name, scope])).toEqual(
    declared.map((each) => [each.name, `${areaOf(each)}:${each.method === 'GET' ? 'read' : 'write'}`]),
  );
  for (const scope of SCOPES_BY_ROLE.admin) {
    const client = stack.api.as({
      token: (await as.root.create('admin-token', { role: 'admin', scopes: [scope] })).secret,
    });
    const opens = (operation, isDryRun) =>
      [BY_CONTENT[operation.name] ?? operation.scope].some((own) => own === scope || own === 'any') ||
      (isDryRun && operation.previews && scope === 'dry-run');
    const tries = guarded.flatMap((operation) =>
      (operation.query.some(({ name }) => name === 'dryRun') ? [false, true] : [false]).map(async (isDryRun) => {
        // An id that is nobody's, and a body that is no good, show that a route is open and change nothing.
        const isByContent = operation.name in BY_CONTENT;
        const path = operation.pathWith(isByContent ? idFor(operation) : 'unknown') + (isDryRun ? '?dryRun=true' : '');
        const body = operation.method === 'GET' ? undefined : isByContent ? operation.example : '[';
        const { status } = await client.call(operation.method, path, body);
        return (status !== 403) === opens(operation, isDryRun) ? [] : `${scope}: ${operation.method} ${path} ${status}`;
      }),
    );
    expect((await Promise.all(tries)).flat()).toEqual([]);
  }
});

test('every route serves its example to its least role, in the documented shape', async () => {
  const { as, fields, idFor, deliveryId } = await furnish('examples');
  const silentGateway = { host: 'gone', pid: 1, startedAt: new Date().toISOString() };
  await withRedis(stack.redis, (redis) =>
    redis.hset('weir:1:{catalog}:gateways', 'unknown', `${Date.now() - 60_000} 1 ${JSON.stringify(silentGateway)}`),
  );
  for (const operation of inWorkingOrder().filter(({ name }) => !SIGN_IN.includes(name))) {
    const { name, example, responses } = operation;
    const own = { consumerApiKeyId: fields.consumerApiKeyId, url: stack.backend.url, issuer: stack.backend.url };
    const replaced = Object.entries(own).filter(([field]) => example?.[field]);
    const body = replaced.length ? { ...example, ...Object.fromEntries(replaced) } : example;
    const innerId = name.endsWith('{grantId}') ? 'first' : deliveryId;
    const path =
      operation.pathWith(idFor(operation), innerId) + (name === 'DELETE /tenant/{id}' ? '?confirm=examples' : '');
    const client = as[operation.role] ?? as.root;
    const headers = { 'idempotency-key': name };
    const answer = await send(client, operation, path, body, headers);
    if (operation.method === 'POST') {
      const again = await send(client, operation, path, body, headers);
      const replayed = again.headers.get('idempotent-replayed');
      expect([name, replayed, again.status, again.body]).toEqual([name, 'true', answer.status, answer.body]);
    }
    // A customer with credits left cannot be deleted.
    if (body?.grantId) await as.root.delete(`${path}/${body.grantId}`);

    expect([name, answer.status < 300 || answer.body]).toEqual([name, true]);
    for (const header of ['Weir-Sync', 'ETag'].filter((each) => responses[answer.status].headers?.[each]))
      expect([name, answer.headers.get(header)]).toEqual([name, expect.any(String)]);
    const schema = responses[answer.status]?.content?.['application/json']?.schema;
    if (!schema || typeof answer.body === 'string') continue;
    const checked = z.fromJSONSchema(schema, { defaultTarget: 'openapi-3.0' }).safeParse(answer.body);
    expect([name, checked.error?.issues]).toEqual([name, undefined]);
  }
});

test("no route shows or changes another tenant's things", async () => {
  const [owner, { as }] = await Promise.all([furnish('owner'), furnish('neighbour')]);
  // The call reaches Postgres twice, in either order: as usage, and as copies of the key's and the customer's quotas.
  await until(async () => (await owner.as.root.get(`/consumer-api-key/${owner.key.id}`)).body.lastUsedAt);
  const ownersCopies = async () =>
    (await readCopies(stack.database)).filter(({ name }) => tenantOfCounter(name) === 'owner');
  await until(async () => (await ownersCopies()).length === 2);
  const unseen = `SELECT FROM "BillingAccount" WHERE "tenantId" = 'owner' AND "dueAt" = 'epoch'`;
  await until(async () => (await stack.database.query(unseen)).length === 0);
  // A sweep may append the same copies again, so they are compared by what they hold.
  const ownersData = async () => ({
    rows: await dumpPostgres(stack.database, `row->>'tenantId' = 'owner' AND name <> 'CounterSegment'`),
    copies: new Map((await ownersCopies()).map(({ name, value }) => [name, value])),
  });
  const before = await ownersData();

  // Routes with an id go first: later ones create things of the same ids in the neighbour's own tenant.
  const open = operations.filter(({ role }) => role === 'viewer' || role === 'admin');
  for (const operation of open.toSorted((one, other) => other.hasId - one.hasId)) {
    const { name, query, example, hasId } = operation;
    const filters = query.some(({ required }) => required) ? [] : query.filter((filter) => owner.fields[filter.name]);
    const queries = ['', ...filters.map((filter) => `?${filter.name}=${owner.fields[filter.name]}`)];
    const paths = (hasId ? owner.ids : ['']).flatMap((id) => queries.map((text) => operation.pathWith(id) + text));
    const named = Object.entries(owner.fields).filter(([field]) => example?.[field]);
    const body = named.length ? { ...example, ...Object.fromEntries(named) } : example;
    for (const path of paths) {
      const answer = await send(as.admin, operation, path, body);
      expect(`${name} ${JSON.stringify(answer.body)}`).not.toContain('owner-private');
      if (hasId) expect([name, path, answer.status]).toEqual([name, path, 404]);
    }
    expect([name, (await send(as.admin.as({ tenant: 'owner' }), operation, paths[0])).status]).toEqual([name, 403]);
  }
  expect(await ownersData()).toEqual(before);
  expect((await owner.as.viewer.get('/customer/owner-customer/limits')).body.limits[0].remaining).toBe(4);
});

test('no input gives a 500, and every refusal names its cause', async () => {
  const { as, ids, idFor } = await furnish('odd');
  const faults = [];
  for (const operation of inWorkingOrder()) {
    const count = operation.takesBody || operation.query.length ? ODD_REQUESTS : 6;
    const requests = oddRequests(operation, { ids, ownId: idFor(operation), count, seed: SEED });
    const attempt = async ({ path, body }) => {
      const { status, body: error } = await send(as.root, { ...operation, example: undefined }, path, body);
      const explained = status < 500 && error.statusCode === status && /\w+ \S+ \S+/.test(error.message);
      if (status >= 400 && !explained) faults.push({ method: operation.method, path, body, error });
    };
    for (let at = 0; at < count; at += 10) await Promise.all(requests.slice(at, at + 10).map(attempt));
  }
  expect(faults).toEqual([]);
  expect(stack.admin.logs.filter(({ level }) => level === 'error')).toEqual([]);
  await until(async () => (await stack.api.get('/status')).body.sync.inSync);
}, 600_000);

test('no secret is in Postgres, Redis, the logs or any later answer', async () => {
  const { as, key, idFor } = await furnish('secrets');
  await send(as.admin, { method: 'POST' }, `/consumer-api-key/${key.id}/rotate`, { gracePeriod: '1h' });
  const answers = [
    await as.admin.post('/consumer-api-key/create', { secret: key.secret }),
    await as.admin.post('/consumer-api-key/create', `{"secret":${key.secret}}`),
    await stack.api.as({ token: key.secret }).get('/whoami'),
  ];
  await until(async () => (await as.root.get(`/consumer-api-key/${key.id}`)).body.lastUsedAt);
  for (const read of operations.filter(({ method }) => method === 'GET')) {
    answers.push(await as.root.get(read.pathWith(idFor(read))));
  }

  const [postgres, redis] = [await dumpPostgres(stack.database), await dumpRedis(stack.redis)];
  for (const dump of [postgres, redis]) expect(dump).toContain(hashSecret(key.secret));
  const logs = [...stack.admin.lines, ...stack.gateway.lines].join('\n');
  // Generated requests may have imported text that is also in use as a name.
  const real = secrets.filter((secret) => /^(api_key_|weir_token_|imported-|root-)/.test(secret));
  for (const [place, text] of Object.entries({ postgres, redis, logs, answers: JSON.stringify(answers) })) {
    expect([place, real.filter((secret) => text.includes(secret))]).toEqual([place, []]);
  }
});

test('Swagger UI needs no token, and its headers let it work over plain http', async () => {
  const { status, headers } = await fetch(`${stack.admin.url}/docs`);
  expect([status, headers.get('x-content-type-options'), headers.get('x-powered-by')]).toEqual([200, 'nosniff', null]);
  expect(headers.get('content-security-policy')).toMatch(/default-src 'self'.*frame-ancestors 'none'/);
  expect(headers.get('content-security-policy')).not.toContain('upgrade-insecure-requests');
});
