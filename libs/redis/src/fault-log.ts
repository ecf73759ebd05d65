import { once } from 'node:events';
import { connect } from 'node:net';
import { connect as connectTls } from 'node:tls';
import { Fallbacks, type Logger } from '#libs/logging';
import type { Settings } from '#libs/settings';
import { readAccess, toAddress } from './access.js';
import type { RedisClient } from './clients.js';

const DIAGNOSIS_MS = 2000;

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

/** Notes each reason for having no connection, and logs the recovery. */
export function logFaults(client: RedisClient, settings: Settings, logger: Logger): void {
  const fallbacks = Fallbacks.of(logger);
  let diagnosis: Promise<string | undefined> | undefined;
  client.on('error', (error: Error & { lastNodeError?: Error }) => {
    const fault = (error.lastNodeError ?? error).message.replace(/ Retrying from scratch after \d+ms\./, '');
    if (!fault.includes('Connection is closed')) return fallbacks.note('redis-connection', fault || error);
    void (diagnosis ??= diagnose(settings)).then((cause = fault) => fallbacks.note('redis-connection', cause));
  });
  client.on('ready', () => {
    diagnosis = undefined;
    fallbacks.end('redis-connection', 'connected to Redis');
  });
  client.on('node error', ({ message }: Error, node: string) => fallbacks.note('redis-node', `${node}: ${message}`));
}
