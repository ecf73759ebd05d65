import { setTimeout as sleep } from 'node:timers/promises';
import { createLogger } from '#libs/logging';
import { UsageRecorder } from '#libs/usage';
import { measureLoad, runWrk, usageRolledUp } from '../rig/load.js';
import { cpuMicros, MEASURED_CORE } from '../rig/processes.js';
import { figure, printTable, times } from '../rig/statistics.js';
import { NEVER_REACHED, seedTenant } from '../rig/tenants.js';

const MANY_KEYS = 100_000;
/** Long enough for every job to have run, also those that come once a minute. */
const JOBS_WARM_UP_SECONDS = 70;
const SHARED_SECONDS = 60;

/** All that the admin API and Postgres do for requests on a monthly plan with alerts. Much of it comes once a minute. */
export async function bookkeeping(stack, { minutes }) {
  const plan = { limit: NEVER_REACHED, period: 'month', alertAt: [80, 100] };
  const seeded = await seedTenant(stack, 'books', { keys: MANY_KEYS, plan });
  await stack.api('POST', '/webhook/create', { webhookId: 'alerts', url: stack.backend.url }, 'books');
  const gateway = await stack.startGateway();
  const rows = [];
  for (const keys of [20_000, MANY_KEYS]) {
    const tenant = { ...seeded, keys };
    await runWrk(gateway.url, tenant, JOBS_WARM_UP_SECONDS);
    await usageRolledUp(stack);
    const { cpu, redis, admin, postgres, rollUp, perSecond } = await measureLoad(stack, gateway, tenant, minutes * 60);
    rows.push([
      ...[keys, perSecond, cpu].map((each) => figure(each)),
      ...[redis, admin, postgres].map((each) => figure(each, 1)),
      times(rollUp / cpu),
    ]);
  }
  printTable(
    [
      'Active keys',
      'Requests/s',
      'Request path µs',
      'of which Redis',
      'Admin API µs',
      'Postgres µs',
      'Bookkeeping, beside the path',
    ],
    rows,
  );
  await gateway.server.stop();
  await stack.api('DELETE', '/tenant/books?confirm=books');
}

async function readMetric({ url }, token, name) {
  const text = await (await fetch(`${url}/metrics`, { headers: { authorization: `Bearer ${token}` } })).text();
  return Number(new RegExp(`^weir_admin_${name} (.*)$`, 'm').exec(text)[1]);
}

/** Three admin processes take the usage of 100,000 different keys a second, which a recorder makes up without a gateway. */
export async function sharing(stack) {
  const tenantId = 'shared';
  await stack.api('POST', '/tenant/create', { tenantId });
  const admins = [await stack.startAdmin(MEASURED_CORE), await stack.startAdmin(MEASURED_CORE), stack.admin];
  const recorder = new UsageRecorder(stack.redisClient, createLogger('bench', { WEIR_LOG_LEVEL: 'warn' }));
  const ids = Array.from({ length: MANY_KEYS }, () => crypto.randomUUID());
  const read = async (admin) => [
    await readMetric(admin, stack.token, 'usage_counted_calls_total'),
    await readMetric(admin, stack.token, 'usage_folded_rows_total'),
    cpuMicros(admin.server.pid) / 1e6,
  ];
  const [before, postgresBefore] = [await Promise.all(admins.map(read)), cpuMicros(stack.postgres.server.pid)];

  const call = {
    ...{
      tenantId,
      customerId: null,
      rateLimitId: 'plan',
      endpoint: 'GET /orders/{id}',
      method: 'GET',
      path: '/orders/7',
    },
    ...{
      status: 200,
      outcome: 'admitted',
      rule: null,
      shadowRule: null,
      cost: 1,
      durationMs: 4.321,
      requestId: ids[0],
    },
  };
  const startedAt = Date.now();
  for (let second = 1; second <= SHARED_SECONDS; second++) {
    call.at = Date.now();
    for (const id of ids) recorder.record(Object.assign(call, { consumerApiKeyId: id }));
    await recorder.flush();
    await sleep(Math.max(0, startedAt + 1000 * second - Date.now()));
  }
  await recorder.close();
  await usageRolledUp(stack);
  const seconds = (Date.now() - startedAt) / 1000;
  const postgresSeconds = (cpuMicros(stack.postgres.server.pid) - postgresBefore) / 1e6;

  const after = await Promise.all(admins.map(read));
  printTable(
    ['Admin process', 'Calls taken in', 'Rows folded', 'CPU seconds'],
    after.map((figures, at) => [at + 1, ...figures.map((each, column) => figure(each - before[at][column]))]),
  );
  const sum = `SELECT sum(admitted)::int FROM "UsageCount" WHERE "tenantId" = $1 AND "byKey"`;
  const counted = (await stack.database.query(sum, [tenantId])).rows[0].sum;
  if (counted !== SHARED_SECONDS * MANY_KEYS) throw new Error(`${counted} calls were counted by key.`);
  console.log(
    `All ${figure(counted)} calls were counted by key after ${figure(seconds)} s. Postgres took ${figure(postgresSeconds)} CPU seconds.\n`,
  );
  for (const { server } of admins.slice(0, -1)) await server.stop();
  await stack.api('DELETE', `/tenant/${tenantId}?confirm=${tenantId}`);
}
