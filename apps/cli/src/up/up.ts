import { resolve } from 'node:path';
import { keptSecret, startPostgres, startRedis } from '#libs/embedded';
import { createLogger } from '#libs/logging';
import { hasRedis } from '#libs/redis';
import { type Settings, StartupError } from '#libs/settings';
import { claimFolder } from '../local/claim.js';
import { DataFolder } from '../local/data-folder.js';
import { checkPorts } from '../ports.js';
import { announce, type Lifetime } from '../serve.js';
import { followCertificate, startWorkers } from '../workers/pool.js';
import { banner } from './banner.js';
import { startEchoBackend } from './echo-backend.js';
import { superviseStore } from './supervised-store.js';

/** A server that listens on every address is called on loopback. */
const callable = (url: string) => url.replace(/\/\/(0\.0\.0\.0|\[::\]):/, '//127.0.0.1:');

/** Provides whatever the user has not: a token, the two stores and a backend. */
async function complete(given: Settings, folder: DataFolder, lifetime: Lifetime): Promise<Settings> {
  const logger = createLogger('up', given);
  const embed = (name: 'postgres' | 'redis', start: typeof startRedis) => {
    lifetime.stopping.throwIfAborted();
    const options = { folder: folder.at(name), binaries: folder.at('bin'), announce: console.error };
    return superviseStore(start, options, lifetime, logger);
  };
  // A key that is kept apart from stores of the user's own could be lost without them, or be missing on their other gateways.
  const makesKey = given.WEIR_ENCRYPTION_KEY.length === 0 && !given.DATABASE_URL && !hasRedis(given);
  const host = given.WEIR_HOST.includes(':') ? `[${given.WEIR_HOST}]` : given.WEIR_HOST;
  return {
    ...given,
    WEIR_ADMIN_URL:
      given.WEIR_ADMIN_URL ??
      callable(`${given.WEIR_TLS_CERT_FILE ? 'https' : 'http'}://${host}:${given.WEIR_ADMIN_PORT}`),
    ...(makesKey && { WEIR_ENCRYPTION_KEY: (await keptSecret(folder.at('encryption-key'))).split(/[\s,]+/) }),
    WEIR_ROOT_TOKEN: given.WEIR_ROOT_TOKEN ?? (await keptSecret(folder.at('root-token'))),
    DATABASE_URL:
      given.DATABASE_URL ?? (await embed('postgres', (options) => startPostgres(options, given.WEIR_POSTGRES_BIN))),
    REDIS_URL: hasRedis(given) ? given.REDIS_URL : await embed('redis', startRedis),
    WEIR_UPSTREAM_URL: given.WEIR_UPSTREAM_URL ?? (await startEchoBackend(lifetime)),
  };
}

export async function up(given: Settings, lifetime: Lifetime): Promise<void> {
  if (process.platform === 'win32') throw new StartupError('`weir up` needs Linux or macOS. On Windows, use WSL.');
  const certificate = await followCertificate(given, lifetime);
  const folder = new DataFolder(given);
  await folder.create().catch(folder.explain);
  const claim = await claimFolder(folder).catch(folder.explain);
  lifetime.onStop(claim.release);
  // Gateways start first, and must know where the admin API will be.
  const withPorts = await checkPorts(given, ['WEIR_ADMIN_PORT', 'WEIR_GATEWAY_PORT', 'WEIR_OPS_PORT']);
  const settings = await complete(withPorts, folder, lifetime).catch(folder.explain);
  lifetime.stopping.throwIfAborted();

  // Even one gateway gets a process of its own, so that heavy admin work never delays a request. It listens before the
  // admin API does: whoever waits for the admin port may use both.
  const [gateway, { startAdmin }] = await Promise.all([
    startWorkers(settings, lifetime, certificate),
    import('#apps/admin'),
  ]);
  const admin = await startAdmin(settings);
  lifetime.onStop(() => admin.close());

  const urls = { adminUrl: callable(admin.url), gatewayUrl: callable(gateway.url), opsUrl: callable(gateway.opsUrl) };
  const record = () => {
    const tls = certificate && { file: resolve(given.WEIR_TLS_CERT_FILE!), lastGood: certificate.pem };
    return claim.record({ adminUrl: urls.adminUrl, tokenIsKept: !given.WEIR_ROOT_TOKEN, certificate: tls });
  };
  await record();
  // If that fails, the command line still trusts the file itself.
  if (certificate) certificate.onRenewal = () => void record().catch(() => {});
  announce(lifetime, createLogger('up', settings), urls);
  console.log(banner({ ...urls, dataFolder: folder.path }, given));
}
