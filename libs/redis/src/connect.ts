import { readFileSync } from 'node:fs';
import { Cluster, Redis, type RedisOptions } from 'ioredis';
import type { Logger } from '#libs/logging';
import { type Settings, StartupError } from '#libs/settings';

export type RedisClient = Redis | Cluster;

/** A connection that owes a reply for this long is replaced, which is how a frozen or vanished master is left. */
const SILENT_SOCKET_MS = 5000;
const CONNECT_TIMEOUT_MS = 2000;
const reconnectDelay = (attempt: number) => Math.min(attempt * 50, 250);

export function hasRedis(settings: Settings): boolean {
  return Boolean(settings.REDIS_URL ?? settings.WEIR_REDIS_CLUSTER_NODES[0] ?? settings.WEIR_REDIS_SENTINELS[0]);
}

const withoutBrackets = (host: string) => host.replace(/^\[(.*)\]$/, '$1');

function toAddress(hostAndPort: string) {
  const colon = hostAndPort.lastIndexOf(':');
  return { host: withoutBrackets(hostAndPort.slice(0, colon)), port: Number(hostAndPort.slice(colon + 1)) };
}

function readCertificates(file: string | undefined): Buffer | undefined {
  try {
    return file === undefined ? undefined : readFileSync(file);
  } catch (error) {
    throw new StartupError(`WEIR_REDIS_CA_FILE cannot be read: ${(error as Error).message}`);
  }
}

/** With Cluster or Sentinel, `REDIS_URL` gives only the user, the password, the database and whether to use TLS. */
function readUrl(settings: Settings) {
  const url = new URL(settings.REDIS_URL ?? 'redis://localhost');
  const db = Number(url.pathname.slice(1));
  if (!Number.isInteger(db)) throw new StartupError('REDIS_URL may have only a database number as its path.');
  const decode = (text: string) => text.replace(/(%[0-9a-f]{2})+/gi, decodeURIComponent) || undefined;
  return {
    address: { host: withoutBrackets(url.hostname), port: Number(url.port || 6379) },
    access: {
      db,
      username: decode(url.username),
      password: decode(url.password),
      tls: url.protocol === 'rediss:' ? { ca: readCertificates(settings.WEIR_REDIS_CA_FILE) } : undefined,
    },
  };
}

function createClient(settings: Settings): RedisClient {
  const { address, access } = readUrl(settings);
  const connection = {
    ...access,
    connectTimeout: CONNECT_TIMEOUT_MS,
    socketTimeout: Math.max(SILENT_SOCKET_MS, settings.WEIR_STORE_DEADLINE_MS),
    disconnectTimeout: 100,
    // A command that was cut off may have run. It fails, and is never sent a second time.
    autoResendUnfulfilledCommands: false,
    maxRetriesPerRequest: 0,
  } satisfies RedisOptions;

  if (settings.WEIR_REDIS_CLUSTER_NODES.length > 0) {
    return new Cluster(settings.WEIR_REDIS_CLUSTER_NODES.map(toAddress), {
      redisOptions: connection,
      enableOfflineQueue: false,
      // Any other value makes ioredis resend a command whose connection closed.
      retryDelayOnFailover: 0,
      retryDelayOnClusterDown: 0,
      slotsRefreshInterval: 1000,
      clusterRetryStrategy: reconnectDelay,
      // Certificates name hosts, so the names must reach TLS unresolved.
      ...(access.tls && { dnsLookup: (host, callback) => callback(null, host) }),
    });
  }

  const sentinel = settings.WEIR_REDIS_SENTINELS.length > 0 && {
    sentinels: settings.WEIR_REDIS_SENTINELS.map(toAddress),
    name: settings.WEIR_REDIS_SENTINEL_NAME,
    sentinelPassword: settings.WEIR_REDIS_SENTINEL_PASSWORD,
    sentinelRetryStrategy: reconnectDelay,
    sentinelCommandTimeout: CONNECT_TIMEOUT_MS,
    failoverDetector: true,
    enableTLSForSentinelMode: Boolean(access.tls),
    sentinelTLS: access.tls,
  };
  return new Redis({
    ...connection,
    ...(sentinel || address),
    enableOfflineQueue: false,
    retryStrategy: reconnectDelay,
    maxLoadingRetryTime: 250,
    // A master that has become a replica: look for the new one.
    reconnectOnError: (error) => error.message.includes('READONLY'),
  });
}

/** Connects in the background and keeps reconnecting. Commands fail at once while there is no connection. */
export function connectRedis(settings: Settings, logger?: Logger): RedisClient {
  if (!hasRedis(settings)) throw new StartupError('Set REDIS_URL, or run `weir up`, which starts its own Redis.');
  const client = createClient(settings);
  let lastFault: string | undefined;
  client.on('error', (error: Error) => {
    if (error.message !== lastFault) logger?.warn({ cause: error.message }, 'no connection to Redis');
    lastFault = error.message;
  });
  client.on('ready', () => {
    if (lastFault !== undefined) logger?.info('connected to Redis');
    lastFault = undefined;
  });
  return client;
}

/** Resolves to whether the client is ready, at the latest after `timeoutMs`. */
export function whenReady(client: RedisClient, timeoutMs: number): Promise<boolean> {
  if (client.status === 'ready') return Promise.resolve(true);
  return new Promise((resolve) => {
    const finish = () => {
      clearTimeout(timer);
      client.off('ready', finish);
      resolve(client.status === 'ready');
    };
    const timer = setTimeout(finish, timeoutMs);
    client.on('ready', finish);
  });
}

/** Does not wait for Redis, which may be frozen: await what must be written first. */
export function closeRedis(client: RedisClient): void {
  client.disconnect();
}
