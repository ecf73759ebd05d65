import { readFileSync } from 'node:fs';
import { createSecureContext, rootCertificates } from 'node:tls';
import { Inject, Injectable } from '@nestjs/common';
import { LRUCache } from 'lru-cache';
import { buildConnector, Client } from 'undici';
import { type Settings, StartupError } from '#libs/settings';
import { SETTINGS } from '../tokens.js';

const MAX_ORIGINS = 1000;
const MAX_IDLE_PER_ORIGIN = 1024;
const CONNECT_TIMEOUT_MS = 10_000;
const MAX_RESPONSE_HEAD_BYTES = 64 * 1024;

function trustAlso(caFile: string) {
  try {
    return createSecureContext({ ca: [...rootCertificates, readFileSync(caFile, 'utf8')] });
  } catch (error) {
    throw new StartupError(`WEIR_UPSTREAM_CA_FILE cannot be read: ${(error as Error).message}`);
  }
}

/**
 * Keep-alive connections to backends, one request at a time on each. A stack in place of undici's Pool, which searches
 * all its connections for each request and cannot be asked for a fresh one.
 */
@Injectable()
export class Connections {
  private readonly options: Client.Options;
  private readonly idle = new LRUCache<string, Client[]>({
    max: MAX_ORIGINS,
    dispose: (clients) => clients.forEach((client) => void client.destroy()),
  });

  constructor(@Inject(SETTINGS) { WEIR_UPSTREAM_CA_FILE: caFile }: Settings) {
    this.options = {
      connect: buildConnector({ timeout: CONNECT_TIMEOUT_MS, ...(caFile && { secureContext: trustAlso(caFile) }) }),
      maxHeaderSize: MAX_RESPONSE_HEAD_BYTES,
      // The relay keeps the upstream's own timeout, and a quiet stream may live for ever.
      headersTimeout: 0,
      bodyTimeout: 0,
    };
  }

  /** The one used last, which is the least likely to have been closed. */
  takeIdle(origin: string): Client | undefined {
    return this.idle.get(origin)?.pop();
  }

  open(origin: string): Client {
    return new Client(origin, this.options);
  }

  putBack(origin: string, client: Client): void {
    const clients = this.idle.get(origin);
    if (!clients) this.idle.set(origin, [client]);
    else if (clients.length < MAX_IDLE_PER_ORIGIN) clients.push(client);
    else void client.close();
  }

  closeIdle(): void {
    this.idle.clear();
  }
}
