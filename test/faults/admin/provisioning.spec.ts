import { beforeAll, describe, expect, test } from '@jest/globals';
import { WeirAdmin } from '#libs/sdk';
import {
  adminClient,
  callGateway,
  createTenant,
  ROOT_TOKEN,
  startBackend,
  startStack,
  statusesInTurn,
  until,
} from '#test/support';
import { startClockedGateway } from '../../support/clocked-gateway.js';
import { dumpPostgres } from '../../stores/admin/helpers.js';

const DAILY = { period: 'day', align: 'first-call' };
let stack;
beforeAll(async () => (stack = await startStack()));

const post = (api, key, path, body) => api.call('POST', path, body, { 'idempotency-key': key });
const countKeys = async ({ api }) => (await api.get('/consumer-api-key')).body.apiKeys.length;
const withScopes = async ({ api }, scopes, more) =>
  stack.api.as({ token: (await api.create('admin-token', { role: 'admin', scopes, ...more })).secret });

describe('Idempotency-Key', () => {
  const CREATE = '/consumer-api-key/create';

  test("repeats the first answer for a day, refuses another request, and is its token's own", async () => {
    const tenant = await createTenant(stack);
    expect((await post(tenant.api, 'signup-1', CREATE, { rateLimitId: 'none' })).status).toBe(400);
    const first = await post(tenant.api, 'signup-1', CREATE, { name: 'a', exempt: true });
    const again = await post(tenant.api, '"signup-1"', CREATE, { exempt: true, name: 'a' });
    expect([again.status, again.body]).toEqual([201, first.body]);
    const headersOf = ({ headers }) => ['idempotent-replayed', 'weir-sync', 'etag'].map((name) => headers.get(name));
    expect(headersOf(again)).toEqual(['true', 'applied', first.headers.get('etag')]);
    expect(headersOf(first)[0]).toBe(null);
    expect((await post(tenant.api, 'signup-1', CREATE, { name: 'b' })).status).toBe(422);
    expect((await post(tenant.api, 'x'.repeat(256), CREATE, {})).body.message).toMatch(/255/);
    expect(await dumpPostgres(stack.database)).not.toMatch(new RegExp(`${first.body.secret}|signup-1`));
    expect(await countKeys(tenant)).toBe(1);

    await post(await withScopes(tenant, null), 'signup-1', CREATE, { name: 'a', exempt: true });
    await stack.database.query(`UPDATE "KeptAnswer" SET "createdAt" = "createdAt" - interval '24 hours'`);
    expect((await post(tenant.api, 'signup-1', CREATE, { name: 'b' })).status).toBe(201);
    expect(await countKeys(tenant)).toBe(3);
  });

  test('makes one key across two processes, and when one dies before or after its commit', async () => {
    const tenant = await createTenant(stack);
    const other = await stack.addAdmin();
    const otherApi = adminClient(other.url, { tenant: tenant.tenantId });
    const racing = await Promise.all(
      [0, 1, 2, 3, 4, 5].map((at) => post(at % 2 ? otherApi : tenant.api, 'a', CREATE, {})),
    );
    expect(new Set(racing.map(({ status, body }) => `${status} ${body.secret}`)).size).toBe(1);

    // The write's last step before its commit waits for this lock.
    const lock = stack.database.query('BEGIN; LOCK "AuditEntry"; SELECT pg_sleep(60)').catch(() => {});
    const running = (pattern) =>
      stack.database.query(
        `SELECT pid FROM pg_stat_activity WHERE datname = current_database() AND wait_event = '${pattern}'`,
      );
    const [{ pid }] = await until(async () => (await running('PgSleep')).length > 0 && running('PgSleep'));
    const cutOff = post(otherApi, 'b', CREATE, {}).catch(() => 'lost');
    await until(async () => (await running('relation')).length > 0);
    await other.kill();
    await stack.database.query(`SELECT pg_terminate_backend(${pid})`);
    await lock;
    const retried = await post(tenant.api, 'b', CREATE, {});
    expect([await cutOff, retried.status, retried.headers.get('idempotent-replayed')]).toEqual(['lost', 201, null]);

    // After its commit it waits for gateways, and this one does not confirm.
    await other.restart();
    stack.gateway.signal('SIGSTOP');
    const unanswered = post(otherApi, 'c', CREATE, {}).catch(() => 'lost');
    await until(async () => (await countKeys(tenant)) === 3);
    await other.kill();
    stack.gateway.signal('SIGCONT');
    await unanswered;
    const replayed = await post(tenant.api, 'c', CREATE, {});
    expect([replayed.headers.get('idempotent-replayed'), await countKeys(tenant)]).toEqual(['true', 3]);
    await until(async () => (await callGateway(stack.gateway, replayed.body)).status === 200);
  });

  test("lets the SDK's client retry a lost answer, page, and name what is wrong", async () => {
    const tenant = await createTenant(stack);
    let calls = 0;
    const losesFirstAnswer = async (...request) => {
      const response = await fetch(...request);
      return ++calls === 1 ? Promise.reject(new Error('reset')) : response;
    };
    const admin = new WeirAdmin({
      url: stack.admin.url,
      token: ROOT_TOKEN,
      tenant: tenant.tenantId,
      fetch: losesFirstAnswer,
    });
    const ids = [];
    for (const name of ['a', 'b', 'c']) ids.push((await admin.keys.create({ name })).consumerApiKeyId);
    const listed = [];
    for await (const key of admin.keys.list({ limit: 2 })) listed.push(key.consumerApiKeyId);
    expect([listed, (await admin.keys.list({ limit: 2 })).apiKeys.length]).toEqual([ids, 2]);
    await expect(admin.keys.update(ids[0], { rateLimitId: 'none' })).rejects.toMatchObject({
      status: 400,
      issues: [{ path: 'rateLimitId' }],
    });
    await expect(admin.keys.delete(undefined)).rejects.toThrow(/empty/);
    expect(await (await admin.config.export()).text()).toMatch(/upstreamId: backend/);
  });
});

describe('scopes', () => {
  test('hold for configuration files and undo', async () => {
    const tenant = await createTenant(stack);
    await tenant.api.create('customer', { customerId: 'acme' });
    const [{ auditEntryId }] = (await tenant.api.get('/audit-log')).body.auditEntries;
    const api = await withScopes(tenant, ['plans:write', 'plans:read']);
    const rateLimits = [{ rateLimitId: 'basic', limit: 5, period: 'day' }];
    const refused = [
      await api.post('/config/apply', { rateLimits, customers: [{ customerId: 'new' }] }),
      await api.post('/config/apply?prune=true&dryRun=true', { customers: [] }),
      await api.post(`/audit-log/${auditEntryId}/undo`),
      await api.get('/config?only=plans,customers'),
      await api.get('/limit-table?customerId=acme'),
    ];
    expect(refused.map(({ status, body }) => [status, /customers:/.test(body.message)])).toEqual(
      refused.map(() => [403, true]),
    );
    expect((await api.post('/config/apply', { rateLimits })).body.summary.created).toBe(1);
    expect((await api.get('/config?only=plans')).status).toBe(200);
  });

  test('let no token make, widen or delete a stronger one', async () => {
    const tenant = await createTenant(stack);
    const expiresAt = '2100-01-01T00:00:00Z';
    const api = await withScopes(tenant, ['tokens:write', 'keys:read'], { expiresAt });
    const make = async (fields) =>
      (await api.post('/admin-token/create', { role: 'admin', expiresAt, ...fields })).status;
    const stronger = [
      {},
      { role: 'viewer' },
      { role: 'checker' },
      { scopes: ['keys:write'] },
      { scopes: ['keys:read'], expiresAt: null },
    ];
    expect(await Promise.all(stronger.map(make))).toEqual(stronger.map(() => 403));
    expect([await make({ scopes: ['keys:read'] }), await make({ role: 'viewer', scopes: ['tokens:write'] })]).toEqual([
      201, 400,
    ]);
    const own = `/admin-token/${(await api.get('/whoami')).body.adminTokenId}`;
    const full = `/admin-token/${(await tenant.api.create('admin-token', { role: 'admin' })).adminTokenId}`;
    const answers = [
      await api.patch(own, { scopes: null }),
      await api.patch(full, { name: 'mine' }),
      await api.delete(full),
    ];
    expect(answers.map(({ status }) => status)).toEqual([403, 403, 403]);
  });

  test('let a preview tell nothing of a secret, and still hold the real run', async () => {
    const tenant = await createTenant(stack, { upstream: { apiKey: 'right', headers: { 'x-own': 'right' } } });
    const api = await withScopes(tenant, ['dry-run']);
    const file = (guess) => ({
      upstreams: [{ upstreamId: 'backend', url: stack.backend.url, apiKey: guess, headers: { 'x-own': guess } }],
    });
    const preview = async (guess) => (await api.post('/config/apply?dryRun=true', file(guess))).body;
    const [right, wrong] = [await preview('right'), await preview('wrong')];
    expect([right.summary.updated, { ...right, previewId: '' }]).toEqual([1, { ...wrong, previewId: '' }]);
    const apply = (guess, { previewId }) => tenant.api.post(`/config/apply?previewId=${previewId}`, file(guess));
    expect([(await apply('wrong', right)).status, (await apply('right', right)).body.summary.unchanged]).toEqual([
      409, 1,
    ]);
    expect((await api.post('/config/apply', file('wrong'))).status).toBe(403);
    expect((await api.post('/consumer-api-key/import?dryRun=true', 'secret\n')).status).toBe(403);
  });
});

describe('nextPlan', () => {
  async function withPlans() {
    const tenant = await createTenant(stack);
    await tenant.api.create('rate-limit', { rateLimitId: 'pro', limit: 100, ...DAILY });
    await tenant.api.create('rate-limit', { rateLimitId: 'free', limit: 2, ...DAILY });
    return tenant;
  }
  const toFree = (at) => ({ rateLimitId: 'pro', nextPlan: { rateLimitId: 'free', at } });

  test("changes a key's and a customer's plan at its very millisecond", async () => {
    const { api, createKey } = await withPlans();
    const gateway = await startClockedGateway(stack);
    const at = Date.now() + 3_600_000;
    await api.create('customer', { customerId: 'acme', ...toFree(new Date(at).toISOString()) });
    const keys = [await createKey(toFree(new Date(at).toISOString())), await createKey({ customerId: 'acme' })];
    keys.push(await createKey({ rateLimitId: 'pro' }));
    const limits = () =>
      Promise.all(keys.map(async (key) => (await callGateway(gateway, key)).headers['x-ratelimit-limit']));
    gateway.time = at - 1;
    expect(await limits()).toEqual(['100', '100', '100']);
    gateway.time = at;
    expect(await limits()).toEqual(['2', '2', '100']);
  });

  test('reads dates and period-end in the billing zone, and refuses or warns of what cannot be meant', async () => {
    const { api, createKey } = await withPlans();
    const paris = { billingTimeZone: 'Europe/Paris', billingAnchor: '2020-01-01' };
    const { nextPlan } = await api.create('customer', { customerId: 'acme', ...paris, ...toFree('2099-01-01') });
    expect(nextPlan.at).toBe('2098-12-31T23:00:00.000Z');
    const [{ to }] = (await api.get('/usage/billing')).body.customers;
    const key = await createKey({ customerId: 'acme', ...toFree('period-end') });
    expect(Date.parse(key.nextPlan.at)).toBe(Date.parse(to));

    const fault = async (next) => (await api.patch('/customer/acme', { nextPlan: next })).body.message;
    expect(await fault({ rateLimitId: 'free', at: '2020-01-01' })).toMatch(/has passed/);
    expect(await fault({ rateLimitId: 'none', at: '2099-01-01' })).toMatch(/nextPlan.rateLimitId/);
    expect((await api.delete('/rate-limit/free')).body.message).toMatch(/is the nextPlan of/);
    expect((await api.patch('/customer/acme', { rateLimitId: null })).body.warnings[0].message).toMatch(/still stands/);
    expect((await api.patch(`/consumer-api-key/${key.id}`, { nextPlan: null })).body.nextPlan).toBe(null);

    const apply = async (at) =>
      (await api.post('/config/apply', { customers: [{ customerId: 'b', ...toFree(at) }] })).body;
    expect((await apply('period-end')).message).toMatch(/must be a date or a time in a file/);
    await apply('2099-01-01');
    expect((await apply('2099-01-01')).changes).toEqual([]);
    await apply('2020-01-01');
    expect((await api.get('/customer/b')).body).toMatchObject({ rateLimitId: 'free', nextPlan: null });
  });

  test('needs no admin process, and is billed, logged and announced as of its moment', async () => {
    const { api, createKey, tenantId } = await withPlans();
    const receiver = await startBackend();
    await stack.api.patch(`/tenant/${tenantId}`, { upstreamHosts: [new URL(receiver.url).host] });
    await api.create('webhook', { webhookId: 'hook', url: receiver.url, events: ['plan.changed'] });
    await api.create('customer', { customerId: 'acme', rateLimitId: 'pro' });
    const [key, own] = [await createKey({ customerId: 'acme' }), await createKey()];
    await callGateway(stack.gateway, key);
    const at = new Date(Date.now() + 5000).toISOString();
    await Promise.all([api.patch('/customer/acme', toFree(at)), api.patch(`/consumer-api-key/${own.id}`, toFree(at))]);
    await stack.admin.kill();
    await until(() => Date.now() > Date.parse(at) + 100);
    expect(await statusesInTurn(stack.gateway, key, 2)).toEqual([200, 429]);

    await stack.admin.restart();
    await until(() => receiver.requests.length === 2);
    const change = { at, rateLimitId: 'free', previousRateLimitId: 'pro' };
    expect(receiver.requests.map(({ body }) => JSON.parse(body).data)).toMatchObject([change, change]);
    expect((await api.get(`/consumer-api-key/${own.id}`)).body).toMatchObject({ rateLimitId: 'free', nextPlan: null });
    expect((await api.get('/audit-log?resourceId=acme')).body.auditEntries[0]).toMatchObject({
      actor: { role: 'weir' },
      before: { rateLimitId: 'pro', nextPlan: { at } },
      after: { rateLimitId: 'free', lastUpdated: at },
    });
    const bill = async () => (await api.get('/usage/billing')).body.customers[0];
    await until(async () => (await bill()).refused === 1);
    expect((await bill()).lines).toMatchObject([
      { rateLimitId: 'pro', to: at, billable: 1 },
      { rateLimitId: 'free', from: at, billable: 1 },
    ]);
    expect(await statusesInTurn(stack.gateway, key, 1)).toEqual([429]);
  });
});
