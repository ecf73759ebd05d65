import { beforeAll, expect, test } from '@jest/globals';
import { adminClient, callGateway, createTenant, startStack, until } from '#test/support';
import { daily } from './helpers.js';

/** With this, the publisher never finds that it is time to look at Postgres. */
const STOPPED_CLOCK = `import { isMainThread } from 'node:worker_threads'; if (isMainThread) performance.now = () => 0;`;

let stack;
beforeAll(async () => void (stack = await startStack()));

test('a write is published although no process announces it', async () => {
  const { tenantId, keyWithPlan } = await createTenant(stack);
  const key = await keyWithPlan(daily(1));
  expect((await callGateway(stack.gateway, key.secret)).status).toBe(200);

  // What a process leaves when it dies after its commit.
  await stack.database.query(
    `WITH disabled AS (UPDATE "ApiKey" SET enabled = false WHERE "tenantId" = $1)
    INSERT INTO "Outbox" ("tenantId", "entryName", "createdAt")
    SELECT "tenantId", 'key/' || "secretHash", now() FROM "KeySecret" WHERE "tenantId" = $1`,
    [tenantId],
  );
  expect(await until(async () => (await callGateway(stack.gateway, key.secret)).status === 401)).toBe(true);
});

test('a write on the thread for large files wakes the publisher', async () => {
  await stack.admin.stop();
  const { url } = await stack.addAdmin({
    NODE_OPTIONS: `--import=data:text/javascript,${encodeURIComponent(STOPPED_CLOCK)}`,
  });
  const plan = JSON.stringify({ rateLimitId: 'large', ...daily(1) }).padEnd(70_000);
  expect((await adminClient(url).post('/rate-limit/create', plan)).status).toBe(201);
  expect(await until(async () => (await stack.database.query('SELECT FROM "Outbox"')).length === 0)).toBe(true);
});
