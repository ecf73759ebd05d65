import { type IncomingMessage, type ServerResponse } from 'node:http';
import type { Socket } from 'node:net';
import { Inject, Injectable } from '@nestjs/common';
import { ClientAddresses } from '#libs/address';
import type { Settings } from '#libs/settings';
import { Gatekeeper } from '../admission/gatekeeper.js';
import { HoldQueue } from '../admission/hold-queue.js';
import { Revocations } from '../admission/revocations.js';
import { Directory } from '../directory/directory.js';
import { GracefulServer } from '../graceful-server.js';
import { isPreflight, preflightHeaders } from '../replies/cors.js';
import { ConnectionCap } from '../shares/connection-cap.js';
import { CallLog } from '../telemetry/call-log.js';
import { SETTINGS } from '../tokens.js';
import { Connections } from './connections.js';
import { Exchange, type ExchangeServices, type Handshake } from './exchange.js';
import { OWN_LIMITS_PATH, OwnLimits } from './own-limits.js';
import { responseToUpgrade, WebSocketAwareRequest } from './tunnel.js';

/** The gateway's public port. */
@Injectable()
export class ProxyServer {
  readonly server: GracefulServer;
  private readonly services: ExchangeServices;

  constructor(
    @Inject(SETTINGS) settings: Settings,
    private readonly directory: Directory,
    private readonly gatekeeper: Gatekeeper,
    private readonly ownLimits: OwnLimits,
    holdQueue: HoldQueue,
    revocations: Revocations,
    connections: Connections,
    connectionCap: ConnectionCap,
    callLog: CallLog,
    addresses: ClientAddresses,
  ) {
    this.services = { gatekeeper, holdQueue, revocations, connections, connectionCap, callLog, addresses };
    this.server = new GracefulServer(settings, { IncomingMessage: WebSocketAwareRequest });
    this.server.http.on('connection', connectionCap.admit);
    this.server.serve('request', (request, response) => this.handle(request, response, undefined));
    this.server.serve('checkContinue', (request, response) => this.handle(request, response, 'continue'));
    this.server.http.on('upgrade', (request: IncomingMessage, socket: Socket, head: Buffer) => {
      const response = responseToUpgrade(request, socket, head);
      if (response) this.handle(request, response, 'websocket');
    });
  }

  private handle(request: IncomingMessage, response: ServerResponse, handshake: Handshake): void {
    const exchange = new Exchange(this.services, request, response, handshake);
    if (isPreflight(request)) void this.answerPreflight(exchange);
    else if (exchange.path === OWN_LIMITS_PATH && (exchange.method === 'GET' || exchange.method === 'HEAD')) {
      this.gatekeeper.identify(exchange, this.ownLimits.serve);
    } else this.gatekeeper.judge(exchange);
  }

  /** A browser sends no key with a preflight, so the host names the tenant. */
  private async answerPreflight(exchange: Exchange): Promise<void> {
    const { cors } = (await this.directory.findTenant(exchange.host())).settings;
    if (cors) exchange.response.writeHead(204, preflightHeaders(cors, exchange.request.headers)).end();
    else this.gatekeeper.judge(exchange);
  }
}
