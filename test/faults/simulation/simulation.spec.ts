import { appendFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { beforeAll, expect, jest, test } from '@jest/globals';
import { chunksOf } from '#libs/pacing';
import {
  adminClient,
  createTenant,
  opsClient,
  readMetric,
  ROOT_TOKEN,
  startStack,
  until,
  withRedis,
} from '#test/support';
import { untilInSync } from '../calls.js';
import { checkCredits, unbalanced } from './audit-credits.js';
import { audit } from './audit.js';
import { dice } from './dice.js';
import { createPlans, keepEditing, moveAnchor, newCustomer, signUp } from './edits.js';
import { FAULTS, keepStriking } from './faults.js';
import { ESTIMATE, makeCall, respond, TICKET_TIMEOUT_MS } from './traffic.js';

jest.setTimeout(300_000);

// SIMULATION_SEEDS=1-50 makes a long run, and SIMULATION_LOG names a file for each seed's figures.
const [first, last = first] = (process.env.SIMULATION_SEEDS ?? '1-3').split('-').map(Number);
const SEEDS = Array.from({ length: last - first + 1 }, (_, at) => first + at);
const TROUBLE_MS = 15_000;
const CUSTOMERS = 16;
const PATIENTLY = { timeoutMs: 90_000, intervalMs: 200 };
let stack, admins;

beforeAll(async () => {
  const env = {
    WEIR_STORE_DEADLINE_MS: '1000',
    WEIR_GATEWAY_SILENCE_MS: '5000',
    WEIR_TICKET_TIMEOUT_MS: String(TICKET_TIMEOUT_MS),
  };
  stack = await startStack({ gateways: 2, env });
  stack.backend.respond = respond;
  admins = [stack.admin, await stack.addAdmin()];
});

async function setUp(seed) {
  await untilInSync(stack);
  const meters = { tokens: { from: 'json:used', estimate: ESTIMATE } };
  const tenant = await createTenant(stack, {
    upstream: { endpoints: [{ route: '/metered', meters }, { route: '/plain' }] },
  });
  await createPlans(tenant.api);
  const customers = Array.from({ length: CUSTOMERS }, (_, at) => newCustomer(`customer-${at}`, at % 2 === 1));
  const run = {
    tenant,
    gateways: stack.gateways,
    apis: admins.map(({ url }) => adminClient(url, { token: ROOT_TOKEN }).as({ tenant: tenant.tenantId })),
    ops: await opsClient(tenant),
    ledger: { customers, faults: [], edits: 0, seenRows: new Set(), unbalanced: [] },
    random: dice(seed),
  };
  for (const customer of customers) await signUp(run, customer);
  return run;
}

async function keepCalling(run, seed) {
  const calls = [];
  for (; !run.isOver(); await run.random.pause(0, 30))
    calls.push(makeCall({ ...run, random: dice(seed, 'call', calls.length) }));
  await Promise.all(calls);
}

/** Notes every row that claims to be complete, and every balance that does not add up. */
async function keepReading({ apis, random, ledger, isOver }) {
  for (; !isOver(); await sleep(300)) {
    const answer = await random
      .pick(apis)
      .get('/usage/billing?period=previous')
      .catch(() => undefined);
    for (const row of answer?.body.customers ?? []) if (row.complete) ledger.seenRows.add(JSON.stringify(row));
    const { customerId } = random.pick(ledger.customers.filter(({ isPrepaid }) => isPrepaid));
    const credits = await random
      .pick(apis)
      .get(`/customer/${customerId}/credits`)
      .catch(() => undefined);
    ledger.unbalanced.push(...unbalanced(credits?.body ?? {}));
  }
}

async function readPeriods(api) {
  const periods = [];
  for (let cursor = ''; cursor !== null;) {
    const { body } = await api.get(`/usage/billing/periods?${cursor && `cursor=${cursor}`}`);
    periods.push(...body.periods);
    cursor = body.nextCursor;
  }
  return periods;
}

/** Lets every ticket lapse and every gateway catch up, ends all periods, and waits until no usage is outside a complete one. */
async function closeTheBooks(run) {
  const select = (query, ...values) => stack.database.query(query, values);
  const hasNoTickets = (redis) => redis.exists('weir:1:{tickets}:texts').then((count) => count === 0);
  const untilCounted = (time) =>
    until(
      async () =>
        (await select(`SELECT FROM "UsageState" WHERE "countedUntil" > $1::timestamp`, time.toISOString())).length,
      PATIENTLY,
    );
  await untilInSync(stack);
  const quietAt = Date.now();
  await until(
    async () => (await select('SELECT FROM "UsageState" WHERE "ticketWatermark" > $1', quietAt)).length,
    PATIENTLY,
  );
  await until(() => withRedis(stack.redis, hasNoTickets), PATIENTLY);
  await untilCounted(new Date());
  const open = `SELECT FROM "OpenCall" WHERE "tenantId" = $1 AND state = 'open'`;
  await until(async () => (await select(open, run.tenant.tenantId)).length === 0, PATIENTLY);
  for (const gateway of stack.gateways)
    await until(async () => (await readMetric(gateway, 'weir_owed_counters')) === 0, PATIENTLY);
  for (const customer of run.ledger.customers) if (customer.exists) await moveAnchor(run, customer, -60_000);
  const endedAt = new Date();
  await untilCounted(endedAt);
  const unfinished = `
    SELECT FROM "BillingUsage" WHERE "tenantId" = $1 UNION ALL
    SELECT FROM "BillingAccount" WHERE "tenantId" = $1 AND "dueAt" <= $2::timestamp`;
  await until(
    async () => (await select(unfinished, run.tenant.tenantId, endedAt.toISOString())).length === 0,
    PATIENTLY,
  );
}

/** Wallets follow the ledger by themselves, but not at once, and a grant may expire between two readings. */
async function auditCredits(run, periods) {
  let found;
  async function agrees() {
    found = {
      problems: run.ledger.unbalanced.map((totals) => `does not add up: ${JSON.stringify(totals)}`),
      wallets: 0,
      grants: 0,
    };
    for (const customer of run.ledger.customers.filter(({ isPrepaid, exists }) => isPrepaid && exists))
      for await (const problem of checkCredits(run, customer, periods, found))
        found.problems.push(`${customer.customerId} ${problem}`);
    return found.problems.length === 0;
  }
  await until(agrees, { timeoutMs: 20_000, intervalMs: 500 }).catch(agrees);
  return found;
}

test.each(SEEDS)('bills agree with a ledger, whatever fails: seed %i', async (seed) => {
  const run = await setUp(seed);
  const overAt = Date.now() + TROUBLE_MS;
  const actor = (name) => ({ ...run, random: dice(seed, name), isOver: () => Date.now() > overAt });
  const servers = { redis: [stack.redis], gateways: stack.gateways, admins };
  let isClosed = false;
  const reading = keepReading({ ...actor('reader'), isOver: () => isClosed });
  try {
    await Promise.all([
      keepCalling(actor('calls'), seed),
      ...[...chunksOf(run.ledger.customers, 4)].map((some, at) => keepEditing(actor(`edits ${at}`), some)),
      ...Object.entries(FAULTS).map(([kind, faults]) => keepStriking(faults, servers[kind], actor(kind))),
    ]);
    await closeTheBooks(run);
  } finally {
    isClosed = true;
    await reading;
  }

  const periods = await readPeriods(run.tenant.api);
  const { problems, tally } = audit(run.ledger, periods);
  const credits = await auditCredits(run, periods);
  problems.push(...credits.problems);
  Object.assign(tally, { wallets: credits.wallets, grants: credits.grants });
  const faults = run.ledger.faults.map(
    ({ name, at, until }) => `${new Date(at).toISOString()} ${name}, ${until - at} ms`,
  );
  const { SIMULATION_LOG: log } = process.env;
  if (log)
    appendFileSync(log, `${JSON.stringify({ seed, ...tally, faults, problems, rows: problems[0] && periods })}\n`);
  expect(problems.length > 0 ? [...problems, ...faults] : []).toEqual([]);
  expect(Math.min(tally.calls, tally.edits, tally.wallets, run.ledger.seenRows.size)).toBeGreaterThan(0);
});
