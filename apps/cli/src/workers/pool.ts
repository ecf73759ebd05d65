import cluster from 'node:cluster';
import { setMaxListeners } from 'node:events';
import { fileURLToPath } from 'node:url';
import { createLogger } from '#libs/logging';
import type { Settings } from '#libs/settings';
import { Certificate } from '#libs/tls';
import { checkPorts } from '../ports.js';
import type { Lifetime } from '../serve.js';
import { Dealer } from './dealer.js';
import type { GatewayUrls } from './messages.js';
import { serveSummedMetrics } from './summed-metrics.js';
import { WorkerSlot } from './worker-slot.js';

/** Beyond the time for requests in flight, a worker needs some to flush its usage. */
const FLUSH_ALLOWANCE_MS = 10_000;

function workerEnvironment(settings: Settings): NodeJS.ProcessEnv {
  const given = Object.entries(settings).map(([name, value]): [string, string] => [name, String(value ?? '')]);
  // The gateway faces the public and needs none of these secrets.
  return { ...Object.fromEntries(given), DATABASE_URL: '', WEIR_ROOT_TOKEN: '', WEIR_OIDC_CLIENT_SECRET: '' };
}

/** The primary follows the files too, so that it always has a pair that works. It leaves the logging to those that serve. */
export async function followCertificate(settings: Settings, lifetime: Lifetime): Promise<Certificate | undefined> {
  const certificate = await Certificate.load(settings, createLogger('gateway', { WEIR_LOG_LEVEL: 'silent' }));
  certificate?.start();
  lifetime.onStop(() => certificate?.stop());
  return certificate;
}

/** Runs `WEIR_WORKERS` gateway processes behind one port, until the lifetime ends. */
export async function startWorkers(settings: Settings, lifetime: Lifetime, given?: Certificate): Promise<GatewayUrls> {
  const certificate = given ?? (await followCertificate(settings, lifetime));
  // Port 0 is settled here, or a replacement might listen elsewhere.
  const settled = await checkPorts(settings, ['WEIR_GATEWAY_PORT', 'WEIR_OPS_PORT']);
  const env = () => ({ ...workerEnvironment(settled), ...certificate?.handOver() });
  const dealer = new Dealer();
  cluster.schedulingPolicy = cluster.SCHED_NONE;
  cluster.setupPrimary({ exec: fileURLToPath(new URL('worker.js', import.meta.url)), args: [] });
  const logger = createLogger('gateway', settings);
  serveSummedMetrics();

  const closing = new AbortController();
  setMaxListeners(settings.WEIR_WORKERS, closing.signal);
  lifetime.stopping.addEventListener('abort', () => closing.abort());
  const slots = Array.from({ length: settings.WEIR_WORKERS }, () => new WorkerSlot(env, logger, closing.signal));
  lifetime.onStop(() => {
    closing.abort();
    dealer.close();
    return Promise.all(slots.map((slot) => slot.stop(settings.WEIR_SHUTDOWN_TIMEOUT_MS + FLUSH_ALLOWANCE_MS)));
  });
  const [urls] = await Promise.all(slots.map((slot) => slot.start()));
  return urls ?? dealer.listen(settled);
}
