// npm run release:record. Writes the fixture of the version in package.json, which releases.spec.ts then opens for good.
import { existsSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { expect, test } from '@jest/globals';
import { callGateway, createDatabase, projectRoot, ROOT_TOKEN, startBackend, startRedis, until } from '#test/support';
import { startAdminAt, startGatewayAt } from './in-the-past.js';
import { observeKeys, usageTotals } from './observe.js';
import { createResources, spendQuota } from './scenario.js';
import { saveKeys } from './stored-keys.js';
import { saveRows } from './stored-rows.js';

/** Longer ago than usage can be kept, so a test that leans on the real date fails now and not in ten years. */
const START = Date.parse('2015-06-15T12:00:00Z');
const LISTS = ['/rate-limit', '/customer', '/upstream', '/tenant', '/admin-token', '/consumer-api-key', '/audit-log'];
const EXPORTS = {
  'limits.csv': '/limit-table?format=csv',
  'limits.xlsx': '/limit-table?format=xlsx',
  'config.yaml': '/config?format=yaml',
  'config.json': '/config?format=json',
};

async function download({ url }, path: string) {
  const response = await fetch(url + path, { headers: { authorization: `Bearer ${ROOT_TOKEN}` } });
  expect(response.status).toBe(200);
  return Buffer.from(await response.arrayBuffer());
}

test('records what this version stores', async () => {
  const { version } = JSON.parse(readFileSync(`${projectRoot}package.json`, 'utf8'));
  const folder = new URL(`${version}/`, import.meta.url);
  if (existsSync(folder)) throw new Error(`${version} is recorded already. Raise the version in package.json first.`);
  const [database, redis, backend] = await Promise.all([createDatabase(), startRedis(), startBackend()]);
  const { admin, api } = await startAdminAt(START, { database, redis });
  const { keys, tokens } = await createResources(api);
  const gateway = await startGatewayAt(START, { redis, backend });
  const counted = await spendQuota(gateway, keys);
  await until(async () => (await usageTotals(api)).requests === counted);

  // A write that is still in the outbox.
  await redis.stop();
  const waitingWrite = await api.patch(`/consumer-api-key/${keys['about to be disabled'].id}`, { enabled: false });
  expect(waitingWrite.headers.get('weir-sync')).toBe('pending');
  const files = {};
  for (const [name, path] of Object.entries(EXPORTS)) files[name] = await download(admin, path);
  const lists = {};
  for (const path of LISTS) lists[path] = JSON.parse(await download(admin, path));
  await admin.stop();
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
  const expected = { time: next.time, secrets, tokens, keys: await observeKeys(next, secrets), usage, lists };
  const stores = { postgres: await saveRows(database), redis: await saveKeys(redis) };
  response.end();
  await answered;
  expect(Object.entries(stores.postgres.tables).filter(([, rows]) => rows.length === 0)).toEqual([]);

  mkdirSync(folder);
  for (const [name, value] of Object.entries({ ...stores, expected }))
    files[`${name}.json`] = `${JSON.stringify(value)}\n`;
  for (const [name, content] of Object.entries(files)) writeFileSync(new URL(name, folder), content);
});
