import { randomUUID } from 'node:crypto';
import { chmodSync, mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { Cluster, Redis } from 'ioredis';
import pg from 'pg';
import { startPostgres } from '#libs/embedded';
import { binaries } from '../../test/support/binaries.js';
import { startNginx } from './nginx.js';
import { MEASURED_CORE, pin, startPinned, SUPPORT_CORE, waitUntil } from './processes.js';
import { startRedisNodes } from './redis.js';

export const LAST_RELEASE = '0.2.0';
export const weirBin = fileURLToPath(new URL('../../bin/weir.js', import.meta.url));
const BODY = '{"id":"7f3c","status":"shipped","items":3,"total":"149.90EUR"}';

/** Postgres, Redis, the admin API and an nginx backend, all on the support core. */
export async function startStack({ masters = 0 } = {}) {
  pin(process.pid, SUPPORT_CORE);
  const folder = mkdtempSync(join(tmpdir(), 'weir-bench-'));
  chmodSync(folder, 0o755);
  const postgres = await startPostgres({ folder: join(folder, 'postgres'), binaries });
  const { nodes, env: redisSettings } = await startRedisNodes(folder, masters);
  const [redis] = nodes;
  const location = `default_type application/json; return 200 '${BODY}';`;
  const backend = await startNginx({ folder, name: 'backend', core: SUPPORT_CORE, location });
  const servers = [postgres, ...nodes, backend].map(({ server }) => server);

  const token = randomUUID();
  const settings = { ...redisSettings, WEIR_ADMIN_PORT: '0', WEIR_GATEWAY_PORT: '0', WEIR_OPS_PORT: '0' };
  async function startWeir(core, command, env, bin = weirBin, node = [process.execPath]) {
    const server = startPinned(core, `weir ${command}`, [...node, bin, command], {
      ...settings,
      ...env,
    });
    servers.push(server);
    return { server, ...JSON.parse(await server.waitForLine(/"msg":"listening"/)) };
  }
  const startAdmin = (core = SUPPORT_CORE) =>
    startWeir(core, 'admin', { DATABASE_URL: postgres.url, WEIR_ROOT_TOKEN: token });
  const admin = await startAdmin();

  async function call(method, path, body, tenant = 'default') {
    const headers = { authorization: `Bearer ${token}`, 'x-tenant': tenant };
    const response = await fetch(admin.url + path, { method, headers, body });
    if (!response.ok) throw new Error(`${method} ${path}: ${response.status} ${await response.text()}`);
    return response;
  }

  const database = new pg.Pool({ connectionString: postgres.url });
  const redisClient =
    masters > 1
      ? new Cluster([{ port: redis.port }], { redisOptions: { password: redis.password } })
      : new Redis(redis.url);
  return {
    folder,
    postgres,
    redis,
    redisNodes: nodes,
    admin,
    token,
    backend,
    database,
    redisClient,
    /** Servers that end with the stack. */
    servers,

    /** The shipped gateway, with default settings unless some are given. */
    async startGateway(env, bin, node) {
      const gateway = await startWeir(MEASURED_CORE, 'gateway', env, bin, node);
      await waitUntil(async () => (await fetch(`${gateway.opsUrl}/health/ready`)).ok);
      return gateway;
    },

    startAdmin,
    call,

    async api(method, path, body, tenant) {
      const response = await call(method, path, body && JSON.stringify(body), tenant);
      return { sync: response.headers.get('weir-sync'), body: await response.json() };
    },

    async stop() {
      await database.end();
      redisClient.disconnect();
      for (const server of servers.toReversed()) await server.stop();
      rmSync(folder, { recursive: true, force: true });
    },
  };
}
