import { once } from 'node:events';
import { connect } from 'node:net';
import { connect as connectTls } from 'node:tls';
import type { Logger } from '#libs/logging';
import type { Settings } from '#libs/settings';
import { readAccess, toAddress } from './access.js';
import type { RedisClient } from './clients.js';

const DIAGNOSIS_MS = 2000;
const NODE_WARNING_GAP_MS = 10_000;

/** Of a Sentinel or a cluster's node, ioredis says only "Connection is closed". A socket of our own learns why. */
async function diagnose(settings: Settings): Promise<string | undefined> {
  const first = settings.WEIR_REDIS_CLUSTER_NODES[0] ?? settings.WEIR_REDIS_SENTINELS[0];
  if (!first) return undefined;
  try {
    const { tls } = readAccess(settings).access;
    const socket = tls ? connectTls({ ...toAddress(first), ...tls }) : connect(toAddress(first));
    const signal = AbortSignal.timeout(DIAGNOSIS_MS);
    await once(socket, tls ? 'secureConnect' : 'connect', { signal }).finally(() => socket.destroy());
    return undefined;
  } catch (error) {
    const { name, message } = error as Error;
    return `${first}: ${name === 'AbortError' ? 'no answer' : message}`;
  }
}

/** Logs each new reason for having no connection once, and the recovery. */
export function logFaults(client: RedisClient, settings: Settings, logger: Logger): void {
  let lastFault: string | undefined;
  client.on('error', (error: Error & { lastNodeError?: Error }) => {
    const fault = (error.lastNodeError ?? error).message.replace(/ Retrying from scratch after \d+ms\./, '');
    if (fault === lastFault) return;
    lastFault = fault;
    const diagnosis = fault.includes('Connection is closed') ? diagnose(settings) : Promise.resolve(undefined);
    void diagnosis.then((cause = fault) => logger.warn({ cause }, 'no connection to Redis'));
  });
  client.on('ready', () => {
    if (lastFault !== undefined) logger.info('connected to Redis');
    lastFault = undefined;
  });

  let warnedAt = -Infinity;
  client.on('node error', ({ message: cause }: Error, node: string) => {
    if (client.status !== 'ready' || performance.now() - warnedAt < NODE_WARNING_GAP_MS) return;
    warnedAt = performance.now();
    logger.warn({ node, cause }, 'no connection to a node of the Redis Cluster');
  });
}
