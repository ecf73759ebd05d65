import { readFileSync } from 'node:fs';
import { createSecureContext, rootCertificates } from 'node:tls';
import { Inject, Injectable } from '@nestjs/common';
import { LRUCache } from 'lru-cache';
import { buildConnector, Client } from 'undici';
import { type Settings, StartupError } from '#libs/settings';
import { Budget } from '../shares/budget.js';
import { Shares } from '../shares/shares.js';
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
    dispose: (clients) => {
      this.idleCount -= clients.length;
      for (const client of clients) void client.destroy();
    },
  });
  private idleCount = 0;

  constructor(
    @Inject(SETTINGS) { WEIR_UPSTREAM_CA_FILE: caFile }: Settings,
    private readonly budget: Budget,
    private readonly shares: Shares,
  ) {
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
    const client = this.idle.get(origin)?.pop();
    if (client) this.idleCount--;
    return client;
  }

  /** Idle connections give way when descriptors run short, those of the backend that was used least lately first. */
  open(origin: string): Client {
    while (this.idleCount > 0 && this.idleCount + this.shares.open.size > this.budget.backends) this.idle.pop();
    return new Client(origin, this.options);
  }

  putBack(origin: string, client: Client): void {
    const clients = this.idle.get(origin);
    if (clients && clients.length >= MAX_IDLE_PER_ORIGIN) return void client.close();
    this.idleCount++;
    if (!clients?.push(client)) this.idle.set(origin, [client]);
  }

  closeIdle(): void {
    this.idle.clear();
  }
}
