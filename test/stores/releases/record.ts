// npm run release:record. Writes the fixture of the version in package.json, which releases.spec.ts then opens for good.
import { existsSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { expect, test } from '@jest/globals';
import pg from 'pg';
import { createLogger } from '#libs/logging';
import { HOUR } from '#libs/policy';
import { UsageRecorder } from '#libs/usage';
import {
  connectTo,
  withRedis,
  callGateway,
  createDatabase,
  projectRoot,
  ROOT_TOKEN,
  startBackend,
  startRedis,
  startWeir,
  until,
} from '#test/support';
import { BOOKKEEPER_LOCKS } from '../../../apps/admin/src/reports/credits/bookkeeper.js';
import { startStaffProvider } from '../../support/staff-provider.js';
import { untilCopied } from '../../faults/calls.js';
import { startAdminAt, startGatewayAt } from './in-the-past.js';
import { observeKeys, usageTotals } from './observe.js';
import { createResources, createResourcesOf020, createResourcesOf030, spendQuota, STAFF } from './scenario.js';
import { saveKeys } from './stored-keys.js';
import { saveRows } from './stored-rows.js';

/** Longer ago than usage can be kept, so a test that leans on the real date fails now and not in ten years. */
const START = Date.parse('2015-06-15T12:00:00Z');
const LISTS = [
  ...['/rate-limit', '/customer', '/upstream', '/tenant', '/admin-token', '/consumer-api-key', '/audit-log'],
  ...['/issuer', '/webhook', '/webhook/alerts/deliveries', '/usage/billing?customerId=billed'],
  ...['/member', '/usage/billing/periods'],
];
const EXPORTS = {
  'limits.csv': '/limit-table?format=csv',
  'limits.xlsx': '/limit-table?format=xlsx',
  'config.yaml': '/config?format=yaml',
  'config.json': '/config?format=json',
  'openapi.json': '/openapi.json',
};

async function download({ url }, path: string) {
  const response = await fetch(url + path, { headers: { authorization: `Bearer ${ROOT_TOKEN}` } });
  expect(response.status).toBe(200);
  return Buffer.from(await response.arrayBuffer());
}

/** Leaves one shard of a busy tenant's counts parked, and resolves to how many calls that has. */
async function parkUsage({ database, redis }, at) {
  const recorder = new UsageRecorder(
    await connectTo({ REDIS_URL: redis.url }),
    createLogger('test', { WEIR_LOG_LEVEL: 'silent' }),
  );
  const call = { at, tenantId: 'northwind', customerId: 'busy', method: 'GET', path: '/', requestId: '', status: 200 };
  for (let n = 0; n < 2500; n++)
    recorder.record({ ...call, consumerApiKeyId: `k${n}`, outcome: 'admitted', cost: 1, durationMs: 1 });
  await recorder.close();
  // Only a session that says so may take queued usage away.
  const holder = new pg.Client({ connectionString: database.url, options: '-c weir.keeps_bills=on' });
  await holder.connect();
  const [{ size }] = await until(async () => {
    const { rows: kept } = await holder.query(`
      WITH others AS (DELETE FROM "ParkedUsage" WHERE shard > 0), calls AS (DELETE FROM "ApiCall" WHERE "tenantId" = 'northwind')
      UPDATE "ParkedUsage" SET "parkedAt" = '9999-01-01' WHERE shard = 0 RETURNING size`);
    return kept.length > 0 && kept;
  });
  await holder.end();
  return size;
}

async function takeTicket(gateway, checker, key) {
  const options = { headers: { 'weir-token': checker }, body: JSON.stringify({ key: key.secret, settle: true }) };
  return (await callGateway({ url: gateway.opsUrl }, undefined, 'POST /v1/check', options)).body.ticket;
}

async function signIn(api, provider) {
  const { url, flow } = (await api.post('/sign-in/start', {})).body;
  const answer = (await provider.visit(url, 'dana')).search;
  return (await api.post('/sign-in/finish', { flow, answer })).body.secret;
}

/** Spends credits while the ledger's job is locked out, so that the draw still waits. Resolves to a function that unlocks it. */
async function leaveDraw(database, gateway, key) {
  const holder = new pg.Client(database.url);
  await holder.connect();
  await holder.query(`SELECT pg_advisory_lock(${BOOKKEEPER_LOCKS}, hashtext('default'))`);
  expect((await callGateway(gateway, key, '/priced/item')).status).toBe(200);
  await until(async () => (await database.query('SELECT FROM "PendingDraws"')).length > 0);
  return () => holder.end();
}

/** Billing periods get a note of that. It leaves a ticket open, which Postgres keeps because this gateway's clock is not set back. */
async function loseGateway({ database, redis }, api, checker) {
  const living = async () =>
    (await database.query('SELECT FROM "UsageRecorder" WHERE "countedUntil" IS NOT NULL')).length;
  const before = await living();
  const doomed = await startWeir('gateway', { REDIS_URL: redis.url });
  await until(async () => (await living()) > before);
  const key = await api.create('consumer-api-key', { name: 'never settled', rateLimitId: 'concurrency' });
  await takeTicket(doomed, checker, key);
  await until(async () => (await database.query('SELECT FROM "OpenCall" WHERE "lapsesAt" > now()')).length > 0);
  await doomed.kill();
  await until(async () => (await database.query('SELECT FROM "BillingNote"')).length > 0);
}

test('records what this version stores', async () => {
  const { version } = JSON.parse(readFileSync(`${projectRoot}package.json`, 'utf8'));
  const folder = new URL(`${version}/`, import.meta.url);
  if (existsSync(folder)) throw new Error(`${version} is recorded already. Raise the version in package.json first.`);
  const [database, redis, backend] = await Promise.all([createDatabase(), startRedis(), startBackend()]);
  const provider = await startStaffProvider(STAFF);
  const { admin, api } = await startAdminAt(
    START,
    { database, redis },
    { ...provider.env, WEIR_GATEWAY_SILENCE_MS: '5000' },
  );
  const { keys, tokens } = await createResources(api);
  Object.assign(keys, await createResourcesOf020(api, backend), await createResourcesOf030(api, backend));
  const session = await signIn(api, provider);
  const gateway = await startGatewayAt(START, { redis, backend });
  const ticket = await takeTicket(gateway, tokens.checker, keys.checked);
  const counted = 2 + (await spendQuota(gateway, keys));
  // A new anchor ends its period.
  await api.patch('/customer/invoiced', { billingAnchor: '2015-06-01T00:00:00Z' });
  await until(async () => (await api.get('/webhook/bills/deliveries?state=delivered')).body.deliveries.length === 2);
  const unlock = await leaveDraw(database, gateway, keys.prepaid);
  await until(async () => (await usageTotals(api)).requests === counted);
  await until(async () => (await api.get('/webhook/alerts/deliveries?state=delivered')).body.deliveries.length === 1);
  await loseGateway({ database, redis }, api, tokens.checker);
  // This gateway names no counters, so the admin API must search for them.
  await database.query('UPDATE "CounterState" SET "sweptAt" = NULL');
  await admin.restart();
  await withRedis(redis, (client) => untilCopied({ gateways: [gateway], database }, client));
  const parkedCalls = await parkUsage({ database, redis }, START + HOUR);

  // A write that is still in the outbox.
  await redis.stop();
  const waitingWrite = await api.patch(`/consumer-api-key/${keys['about to be disabled'].id}`, { enabled: false });
  expect(waitingWrite.headers.get('weir-sync')).toBe('pending');
  const files = {};
  for (const [name, path] of Object.entries(EXPORTS)) files[name] = await download(admin, path);
  const lists = {};
  for (const path of LISTS) lists[path] = JSON.parse(await download(admin, path));
  await admin.stop();
  await unlock();
  await database.query(`UPDATE "ParkedUsage" SET "parkedAt" = '2015-06-15'`);
  await redis.restart();

  // Usage that is still in Redis, and a request in flight.
  const next = await startGatewayAt(gateway.time, { redis, backend });
  expect((await callGateway(next, keys['token-bucket'])).status).toBe(200);
  expect((await callGateway(next, keys.ban)).status).toBe(403);
  const inFlight = new Promise((resolve) => (backend.respond = (_, response) => resolve(response)));
  const answered = callGateway(next, keys.concurrency);
  const response = await inFlight;
  const waitingCalls = async () => {
    const { value } = (await saveKeys(redis)).find(({ key }) => key.endsWith('{usage}:batches'));
    return value.reduce((sum, [, [, batch]]) => sum + JSON.parse(batch).calls, 0);
  };
  await until(async () => (await waitingCalls()) === 2);
  for (const key of lists['/consumer-api-key'].apiKeys) {
    if (['token-bucket', 'ban'].includes(key.name)) key.lastUsedAt = new Date(next.time).toISOString();
  }

  const secrets = Object.fromEntries(Object.entries(keys).map(([name, { secret }]) => [name, secret]));
  const usage = { requests: counted + 2, admitted: counted + 1, refused: 1, shadowRefused: 1 };
  const expected = {
    time: next.time,
    secrets,
    tokens,
    keys: await observeKeys(next, secrets),
    usage,
    lists,
    ticket,
    parkedCalls,
    session,
  };
  const stores = { postgres: await saveRows(database), redis: await saveKeys(redis) };
  response.end();
  await answered;
  expect(Object.entries(stores.postgres.tables).filter(([, rows]) => rows.length === 0)).toEqual([]);

  mkdirSync(folder);
  for (const [name, value] of Object.entries({ ...stores, expected }))
    files[`${name}.json`] = `${JSON.stringify(value)}\n`;
  for (const [name, content] of Object.entries(files)) writeFileSync(new URL(name, folder), content);
});
