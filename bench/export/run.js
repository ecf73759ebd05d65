// npm run bench:export. Needs Linux, for /proc.
import { randomUUID } from 'node:crypto';
import { chmodSync, mkdtempSync, rmSync } from 'node:fs';
import { cpus, loadavg, tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import pg from 'pg';
import { ServerProcess, startPostgres, startRedis } from '#libs/embedded';
import { binaries } from '../../test/support/binaries.js';
import { cpuMicros, memoryMb } from '../rig/processes.js';
import { figure, percentile, printTable, times } from '../rig/statistics.js';
import { seedTenant } from './seed.js';

const TENANTS = { small: { rows: 10_000, keys: 1000 }, large: { rows: 100_000, keys: 100_000 } };
const LIST_CALLS = 40;

async function startAdmin(settings) {
  const token = randomUUID();
  const server = new ServerProcess({
    name: 'weir admin',
    command: process.execPath,
    args: [fileURLToPath(new URL('../../bin/weir.js', import.meta.url)), 'admin'],
    env: { NODE_ENV: 'production', WEIR_ADMIN_PORT: '0', WEIR_ROOT_TOKEN: token, ...settings },
  });
  const { url } = JSON.parse(await server.waitForLine(/"msg":"listening"/));
  async function call(path, tenantId, options) {
    const headers = { authorization: `Bearer ${token}`, 'x-tenant': tenantId };
    const response = await fetch(url + path, { headers, ...options });
    if (!response.ok) throw new Error(`${path}: ${response.status} ${await response.text()}`);
    return response;
  }
  return {
    server,
    call,
    post: (path, tenantId, body) => call(path, tenantId, { method: 'POST', body: JSON.stringify(body) }),
  };
}

async function download({ server, call }, tenantId, format) {
  const [startedAt, cpuBefore] = [performance.now(), cpuMicros(server.pid)];
  let lines = 0;
  for await (const chunk of (await call(`/limit-table?format=${format}`, tenantId)).body) {
    for (let at = chunk.indexOf(10); at >= 0; at = chunk.indexOf(10, at + 1)) lines++;
  }
  if (format !== 'xlsx' && lines < TENANTS[tenantId].rows) throw new Error(`The ${format} export has ${lines} lines.`);
  const [seconds, cpu] = [(performance.now() - startedAt) / 1e3, (cpuMicros(server.pid) - cpuBefore) / 1e6];
  return { seconds, cpu, peak: memoryMb(server.pid, 'VmHWM') };
}

/** Each format gets a new process, so that its peak is its own. The first download warms it up. */
async function measureExports(withAdmin) {
  const rows = [];
  for (const format of ['csv', 'xlsx', 'md', 'json']) {
    await withAdmin(async (admin) => {
      await download(admin, 'small', format);
      const [small, large] = [await download(admin, 'small', format), await download(admin, 'large', format)];
      const pair = (name, digits) =>
        `${figure(small[name], digits)} → ${figure(large[name], digits)} (${times(large[name] / small[name])})`;
      rows.push([format, pair('seconds', 2), pair('cpu', 2), pair('peak', 0)]);
    });
  }
  printTable(['10,000 → 100,000 rows', 'Seconds', 'CPU seconds', 'Peak memory, MB'], rows);
}

async function measureLists({ call }) {
  const secondCursor = async (tenantId) =>
    (await (await call('/consumer-api-key?limit=100', tenantId)).json()).nextCursor;
  const cursors = { small: await secondCursor('small'), large: await secondCursor('large') };
  const queries = {
    'First page': () => '',
    'Next page': (tenantId) => `cursor=${cursors[tenantId]}`,
    'By plan': () => 'rateLimitId=plan-3',
    'Search with no match': () => 'q=no-such-key',
  };
  const rows = [];
  for (const [name, query] of Object.entries(queries)) {
    const taken = { small: [], large: [] };
    for (let round = 0; round < LIST_CALLS; round++) {
      for (const tenantId of Object.keys(taken)) {
        const startedAt = performance.now();
        await (await call(`/consumer-api-key?limit=100&${query(tenantId)}`, tenantId)).text();
        taken[tenantId].push(performance.now() - startedAt);
      }
    }
    const [small, large] = [percentile(taken.small, 0.5), percentile(taken.large, 0.5)];
    rows.push([name, figure(small, 1), figure(large, 1), times(large / small)]);
  }
  printTable(['100 keys a page, median ms', '1,000 keys', '100,000 keys', 'Ratio'], rows);
}

const folder = mkdtempSync(join(tmpdir(), 'weir-bench-'));
chmodSync(folder, 0o755);
const postgres = await startPostgres({ folder: join(folder, 'postgres'), binaries });
const redis = await startRedis({ folder: join(folder, 'redis'), binaries });
const database = new pg.Pool({ connectionString: postgres.url });

async function withAdmin(work) {
  const admin = await startAdmin({ DATABASE_URL: postgres.url, REDIS_URL: redis.url });
  await work(admin).finally(() => admin.server.stop());
}

try {
  console.log(
    `${cpus().length} × ${cpus()[0].model}, Node ${process.versions.node}, load ${figure(loadavg()[0], 1)}\n`,
  );
  await withAdmin(async (admin) => {
    for (const [tenantId, sizes] of Object.entries(TENANTS)) await seedTenant(database, admin, tenantId, sizes);
    await measureLists(admin);
  });
  await measureExports(withAdmin);
} finally {
  await database.end();
  await Promise.all([postgres.server.stop(), redis.server.stop()]);
  rmSync(folder, { recursive: true, force: true });
}
