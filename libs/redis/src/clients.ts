import { isIP } from 'node:net';
import { checkServerIdentity, type PeerCertificate } from 'node:tls';
import { Cluster, type Command, Redis, type RedisOptions } from 'ioredis';
import { type Settings, StartupError } from '#libs/settings';
import { readAccess, toAddress } from './access.js';
import { NO_CLUSTER_CONNECTION } from './errors.js';
import { dropWhenSilent } from './silence.js';

export type RedisClient = Redis | Cluster;

const SILENT_SOCKET_MS = 5000;
const CONNECT_TIMEOUT_MS = 2000;
/** Each look opens a connection. A redirection or a silent node prompts one at once, so this only finds idle changes. */
const SLOTS_REFRESH_MS = 30_000;
const reconnectDelay = (attempt: number) => Math.min(attempt * 50, 250);
const silenceLimit = (settings: Settings) => Math.max(SILENT_SOCKET_MS, settings.WEIR_STORE_DEADLINE_MS);

const CONNECTION = {
  connectTimeout: CONNECT_TIMEOUT_MS,
  disconnectTimeout: 100,
  // A command that was cut off may have run. It fails, and is never sent a second time.
  autoResendUnfulfilledCommands: false,
  maxRetriesPerRequest: 0,
  // Both send CLIENT commands, which the ACL user would have to be allowed.
  disableClientInfo: true,
  maintNotifications: 'disabled',
} satisfies RedisOptions;

/**
 * Fails commands while the cluster is out of reach, yet lets them wait for a node's first connection. With
 * `enableOfflineQueue: false`, ioredis would fail those too, and limits would slip after each start or resharding.
 */
class UnqueuedCluster extends Cluster {
  override sendCommand(...args: Parameters<Cluster['sendCommand']>): unknown {
    const command: Command = args[0];
    if (this.status === 'ready' || command.name === 'cluster') return super.sendCommand(...args);
    command.reject(new Error(NO_CLUSTER_CONNECTION));
    return command.promise;
  }
}

/**
 * Clusters and Sentinels announce addresses, while certificates name hosts. So a node that is known only by its address
 * may show the certificate of a name that the operator gave.
 */
function trustingSeeds(seeds: string[]) {
  const names = seeds.map((seed) => toAddress(seed).host).filter((host) => !isIP(host));
  return {
    checkServerIdentity(host: string, certificate: PeerCertificate) {
      const fitsSeed = isIP(host) && names.some((name) => !checkServerIdentity(name, certificate));
      return fitsSeed ? undefined : checkServerIdentity(host, certificate);
    },
  };
}

function createCluster(settings: Settings): Cluster {
  const { access } = readAccess(settings);
  if (access.db !== 0) throw new StartupError('A Redis Cluster has only database 0: remove the path of REDIS_URL.');
  const tls = access.tls && { ...access.tls, ...trustingSeeds(settings.WEIR_REDIS_CLUSTER_NODES) };
  const cluster = new UnqueuedCluster(settings.WEIR_REDIS_CLUSTER_NODES.map(toAddress), {
    redisOptions: { ...CONNECTION, ...access, tls },
    // Any other value makes ioredis resend a command whose connection closed.
    retryDelayOnFailover: 0,
    retryDelayOnClusterDown: 0,
    slotsRefreshInterval: SLOTS_REFRESH_MS,
    clusterRetryStrategy: reconnectDelay,
    // Certificates name hosts, so the names must reach TLS unresolved.
    ...(access.tls && { dnsLookup: (host, callback) => callback(null, host) }),
  });
  const lookForSuccessor = () => cluster.refreshSlotsCache();
  return cluster.on('+node', (node: Redis) => dropWhenSilent(node, silenceLimit(settings), lookForSuccessor));
}

function whereIsMaster(settings: Settings, { address, access: { tls } }: ReturnType<typeof readAccess>) {
  // Node names the host in its TLS greeting only when told to, and hosted services route by that name.
  if (settings.WEIR_REDIS_SENTINELS.length === 0) {
    return { ...address, tls: tls && { ...tls, servername: isIP(address.host) ? undefined : address.host } };
  }
  const seedTls = tls && { ...tls, ...trustingSeeds(settings.WEIR_REDIS_SENTINELS) };
  return {
    sentinels: settings.WEIR_REDIS_SENTINELS.map(toAddress),
    name: settings.WEIR_REDIS_SENTINEL_NAME,
    sentinelUsername: settings.WEIR_REDIS_SENTINEL_USERNAME,
    sentinelPassword: settings.WEIR_REDIS_SENTINEL_PASSWORD,
    sentinelRetryStrategy: reconnectDelay,
    sentinelCommandTimeout: CONNECT_TIMEOUT_MS,
    failoverDetector: true,
    enableTLSForSentinelMode: Boolean(tls),
    sentinelTLS: seedTls,
    tls: seedTls,
  };
}

function createSingle(settings: Settings): Redis {
  const given = readAccess(settings);
  const redis = new Redis({
    ...CONNECTION,
    ...given.access,
    ...whereIsMaster(settings, given),
    enableOfflineQueue: false,
    retryStrategy: reconnectDelay,
    maxLoadingRetryTime: 250,
    // A master that has become a replica: look for the new one.
    reconnectOnError: (error) => error.message.includes('READONLY'),
  });
  dropWhenSilent(redis, silenceLimit(settings));
  // ioredis would carry on in database 0, which may be another installation's.
  redis.on('error', (error: Error & { command?: { name: string } }) => {
    if (error.command?.name === 'select') redis.disconnect(true);
  });
  return redis;
}

export function createClient(settings: Settings): RedisClient {
  if (settings.WEIR_REDIS_CLUSTER_NODES.length === 0) return createSingle(settings);
  if (settings.WEIR_REDIS_SENTINELS.length === 0) return createCluster(settings);
  throw new StartupError('Set WEIR_REDIS_CLUSTER_NODES or WEIR_REDIS_SENTINELS, not both.');
}
