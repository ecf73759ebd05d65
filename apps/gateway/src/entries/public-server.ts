import { type IncomingMessage, type ServerResponse } from 'node:http';
import type { Socket } from 'node:net';
import { Inject, Injectable } from '@nestjs/common';
import { ClientAddresses } from '#libs/address';
import type { Settings } from '#libs/settings';
import { Gatekeeper } from '../admission/gatekeeper.js';
import { Directory } from '../directory/directory.js';
import { GracefulServer } from '../platform/graceful-server.js';
import { isPreflight, preflightHeaders } from './replies/cors.js';
import { errorReply, sendReply } from '../platform/reply.js';
import { SelfService } from './self-service/self-service.js';
import { ConnectionCap } from '../directory/shares/connection-cap.js';
import { CallLog } from '../admission/records/call-log.js';
import { SETTINGS } from '../platform/tokens.js';
import { Connections } from './proxy/connections.js';
import { EMPTY_REQUESTS_START_ENDED, endIfEmpty } from './proxy/empty-requests.js';
import { Exchange, type ExchangeServices, type Handshake } from './proxy/exchange.js';
import { answerHalfClosed, noteArrival } from './proxy/half-close.js';
import { responseToUpgrade, WebSocketAwareRequest } from './proxy/tunnel.js';
import { newRequestId } from '../platform/request-id.js';
import { Pools } from '../targets/pools.js';

/** RFC 9112, section 3.2. Node keeps the first, and a proxy before it may have gone by another. */
function repeatsHost({ rawHeaders }: IncomingMessage): boolean {
  let count = 0;
  for (let index = 0; index < rawHeaders.length; index += 2) {
    const name = rawHeaders[index]!;
    if (name.length === 4 && name.toLowerCase() === 'host') count++;
  }
  return count > 1;
}

/** The gateway's public port. */
@Injectable()
export class PublicServer {
  readonly server: GracefulServer;
  private readonly services: ExchangeServices;

  constructor(
    @Inject(SETTINGS) settings: Settings,
    private readonly directory: Directory,
    private readonly gatekeeper: Gatekeeper,
    private readonly selfService: SelfService,
    connections: Connections,
    pools: Pools,
    connectionCap: ConnectionCap,
    callLog: CallLog,
    addresses: ClientAddresses,
  ) {
    this.services = { connections, pools, connectionCap, callLog, addresses, bodies: gatekeeper.shares.bodies };
    this.server = new GracefulServer(settings, {
      IncomingMessage: WebSocketAwareRequest,
      ...EMPTY_REQUESTS_START_ENDED,
    });
    this.server.http.on('connection', connectionCap.admit);
    answerHalfClosed(this.server.http);
    this.server.serve('request', (request, response) => {
      endIfEmpty(request);
      this.handle(request, response, undefined);
    });
    this.server.serve('checkContinue', (request, response) => this.handle(request, response, 'continue'));
    this.server.http.on('upgrade', (request: IncomingMessage, socket: Socket, head: Buffer) => {
      const response = responseToUpgrade(request, socket, head);
      if (response) this.handle(request, response, 'websocket');
    });
  }

  private handle(request: IncomingMessage, response: ServerResponse, handshake: Handshake): void {
    if (repeatsHost(request))
      return sendReply(
        response,
        errorReply(400, 'A request may have only one Host header.', ['Connection', 'close']),
        newRequestId(),
      );
    const exchange = new Exchange(this.services, request, response, handshake);
    noteArrival(response, exchange.startedAt);
    if (isPreflight(request)) void this.answerPreflight(exchange);
    else if (!this.selfService.take(exchange)) this.gatekeeper.judge(exchange);
  }

  /** A browser sends no key with a preflight, so the host names the tenant. */
  private async answerPreflight(exchange: Exchange): Promise<void> {
    const { settings, keySources } = await this.directory.findTenant(exchange.host());
    const { cors } = settings;
    if (cors)
      exchange.response
        .writeHead(204, [
          ...preflightHeaders(cors, keySources.headerNames, exchange.headers),
          'x-request-id',
          exchange.requestId,
        ])
        .end();
    else this.gatekeeper.judge(exchange);
  }
}
