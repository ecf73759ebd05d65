import { Inject, Injectable } from '@nestjs/common';
import { LRUCache } from 'lru-cache';
import { Client } from 'undici';
import type { Settings } from '#libs/settings';
import { buildTrustingConnector } from '#libs/outbound';
import { Budget } from '../../directory/shares/budget.js';
import { Shares } from '../../directory/shares/shares.js';
import { SETTINGS } from '../../platform/tokens.js';
import { forBackends, READ_THROUGH_ONE_BUFFER } from './backend-socket.js';

const MAX_ORIGINS = 1000;
const MAX_IDLE_PER_ORIGIN = 1024;
const MAX_RESPONSE_HEAD_BYTES = 64 * 1024;

/** A connection stays with the address that its backend's name had when it was made, so it is not kept for ever. */
export class Connection extends Client {
  readonly openedAt = performance.now();
}

/**
 * Keep-alive connections to backends, one request at a time on each. A stack in place of undici's Pool, which searches
 * all its connections for each request and cannot be asked for a fresh one.
 */
@Injectable()
export class Connections {
  private readonly options: Client.Options;
  private readonly idle = new LRUCache<string, Connection[]>({
    max: MAX_ORIGINS,
    dispose: (clients) => {
      this.idleCount -= clients.length;
      for (const client of clients) void client.destroy();
    },
  });
  private idleCount = 0;

  constructor(
    @Inject(SETTINGS) private readonly settings: Settings,
    private readonly budget: Budget,
    private readonly shares: Shares,
  ) {
    this.options = {
      connect: forBackends(buildTrustingConnector(settings, READ_THROUGH_ONE_BUFFER)),
      maxHeaderSize: MAX_RESPONSE_HEAD_BYTES,
      // The relay keeps the upstream's own timeout, and a quiet stream may live for ever.
      headersTimeout: 0,
      bodyTimeout: 0,
    };
  }

  /** The one used last, which is the least likely to have been closed. */
  takeIdle(origin: string): Connection | undefined {
    const clients = this.idle.get(origin);
    const oldestUsable = performance.now() - this.settings.WEIR_UPSTREAM_CONNECTION_AGE_MS;
    for (let client; (client = clients?.pop()); void client.destroy()) {
      this.idleCount--;
      if (client.openedAt > oldestUsable) return client;
    }
    return undefined;
  }

  /** Idle connections give way when descriptors run short, those of the backend that was used least lately first. */
  open(origin: string): Connection {
    while (this.idleCount > 0 && this.idleCount + this.shares.open.size > this.budget.backends) this.idle.pop();
    return new Connection(origin, this.options);
  }

  putBack(origin: string, client: Connection): void {
    const clients = this.idle.get(origin);
    if (clients && clients.length >= MAX_IDLE_PER_ORIGIN) return void client.close();
    this.idleCount++;
    if (!clients?.push(client)) this.idle.set(origin, [client]);
  }

  closeIdleTo(origin: string): void {
    this.idle.delete(origin);
  }

  closeIdle(): void {
    this.idle.clear();
  }
}
