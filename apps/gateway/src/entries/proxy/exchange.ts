import type { IncomingHttpHeaders, IncomingMessage, ServerResponse } from 'node:http';
import type { ClientAddresses } from '#libs/address';
import type { Admission } from '../../admission/admission.js';
import type { Pending } from '../../admission/gatekeeper.js';
import type { Inspection } from '../../admission/inquiry.js';
import type { CallLog } from '../../admission/records/call-log.js';
import { type OpenWork, type Revocation, Revocations } from '../../admission/revocations.js';
import type { Refusal, Ruling } from '../../admission/ruling.js';
import type { MeterReading } from '../../charging/meters/meter-reading.js';
import type { BodyRoom } from '../../directory/shares/body-room.js';
import type { ConnectionCap } from '../../directory/shares/connection-cap.js';
import type { Span } from '#libs/tracing';
import type { Pools } from '../../targets/pools.js';
import { breakOff, errorReply, type Reply, sendReply } from '../../platform/reply.js';
import { originForm, pathOf } from '../../platform/request-target.js';
import { protocolOf } from '../../protocols/index.js';
import { addCorsHeaders } from '../replies/cors.js';
import { inProtocol } from '../replies/in-protocol.js';
import { addLimitHeaders } from '../replies/limit-headers.js';
import { refusalOf, turnedAway } from '../replies/refusal.js';
import type { ClientSide } from './client-side.js';
import type { Connections } from './connections.js';
import { ProviderRelay } from './provider-relay.js';
import { Relay } from './relay.js';
import { type BodyHost, WholeBody } from './whole-body.js';
import { newRequestId } from '../../platform/request-id.js';

const REQUEST_ID = /^[\x21-\x7e]{1,128}$/;
const BACKEND_FAULTS = {
  502: 'The backend could not be reached, or broke off its answer.',
  504: 'The backend did not answer in time.',
};

export interface ExchangeServices {
  connections: Connections;
  pools: Pools;
  connectionCap: ConnectionCap;
  callLog: CallLog;
  addresses: ClientAddresses;
  bodies: BodyRoom;
}

/** A client waits for `100 Continue` before it sends its body, or for `101` before it speaks WebSocket. */
export type Handshake = 'continue' | 'websocket' | undefined;

/** One request on the gateway's port, from its arrival to its record. */
export class Exchange implements Pending, ClientSide, OpenWork, BodyHost {
  readonly startedAt = performance.now();
  readonly canWait = true;
  readonly tellsEnd = true;
  readonly headers: IncomingHttpHeaders;
  readonly method: string;
  readonly target: string;
  readonly path: string;
  readonly peer: string;
  readonly viaTrustedProxy: boolean;
  readonly requestId: string;
  admission: Admission | undefined = undefined;
  reading: MeterReading | undefined = undefined;
  inspection: Inspection | undefined = undefined;
  wholeBody: WholeBody | undefined = undefined;
  span: Span | undefined = undefined;
  private relay: Relay | undefined = undefined;
  /** 0 until the client is answered. */
  private status = 0;
  private closed = false;

  constructor(
    private readonly services: ExchangeServices,
    readonly request: IncomingMessage,
    readonly response: ServerResponse,
    private handshake: Handshake,
  ) {
    const { headers } = request;
    const address = request.socket.remoteAddress ?? '';
    this.headers = headers;
    this.method = request.method!;
    this.target = originForm(request.url!);
    this.path = pathOf(this.target);
    this.peer = address.startsWith('::ffff:') ? address.slice('::ffff:'.length) : address;
    this.viaTrustedProxy = services.addresses.isTrusted(this.peer);
    const givenId = this.viaTrustedProxy && (headers['x-request-id'] as string | undefined);
    this.requestId = givenId && REQUEST_ID.test(givenId) ? givenId : newRequestId();
    Revocations.watch(response, this);
    response.on('close', () => this.onClose());
  }

  get isWebSocket(): boolean {
    return this.handshake === 'websocket';
  }

  get rawHeaders(): string[] {
    return this.request.rawHeaders;
  }

  private get isOpen(): boolean {
    return !this.closed && !this.response.writableEnded;
  }

  host(): string | undefined {
    return this.firstHopSaid('x-forwarded-host') || this.headers.host;
  }

  protocol(): string {
    const said = this.firstHopSaid('x-forwarded-proto');
    return (said ? /^(?:https|wss)$/i.test(said) : 'encrypted' in this.request.socket) ? 'https' : 'http';
  }

  address(): string {
    return this.services.addresses.of(this.peer, this.request.headers['x-forwarded-for']);
  }

  body(): WholeBody {
    this.wholeBody ??= new WholeBody(this, this.services.bodies);
    if (this.closed) this.wholeBody.release();
    return this.wholeBody;
  }

  invite(): void {
    this.services.connectionCap.welcome(this.request.socket);
    this.askForBody();
  }

  conclude(ruling: Admission | Refusal): void {
    if (ruling.caller || ruling.outcome === 'admitted') this.services.connectionCap.welcome(this.request.socket);
    if (ruling.outcome !== 'admitted') return void (this.closed || this.reply(refusalOf(ruling), ruling));
    this.admission = ruling;
    // Nothing is done for a client that has left, or shut its side, so it pays nothing.
    if (this.closed) ruling.end(0);
    else if (this.request.socket.readableEnded) this.response.destroy();
    else if (ruling.decision?.holdMs) ruling.wait(this, () => this.isOpen && this.forward(ruling));
    else this.forward(ruling);
  }

  turnAway(reason: Revocation | 'stopping'): void {
    if (!this.isOpen) return;
    this.letGo();
    if (this.status === 0) this.reply(turnedAway(reason));
    else breakOff(this.response);
  }

  clientStalled(): void {
    this.letGo();
    if (this.status === 0) this.reply(errorReply(408, "The request's body stopped arriving.", ['Connection', 'close']));
    else this.request.destroy();
  }

  backendAnswered(status: number): void {
    this.status = status;
    this.admission!.answered(status);
  }

  /** Counts as the backend's 502 or 504, also for refunds. */
  backendFailed(status: 502 | 504, origin: string, cause: string): void {
    this.services.callLog.backendFailed(this, this.admission!.route.mount!.upstream, origin, cause);
    if (this.response.headersSent) return breakOff(this.response);
    if (this.status === 0) this.backendAnswered(status);
    const headers: string[] = [];
    addLimitHeaders(headers, this.admission!);
    this.reply(errorReply(status, BACKEND_FAULTS[status], headers));
  }

  providerRefused(status: number): void {
    const { tenant, route } = this.admission!;
    this.services.callLog.providerRefused(tenant, route.mount!.upstream, status);
  }

  /** Each proxy on the way may append its own value. */
  private firstHopSaid(name: string): string {
    return (this.viaTrustedProxy && (this.headers[name] as string | undefined)?.split(',', 1)[0]!.trim()) || '';
  }

  private askForBody(): void {
    if (this.handshake !== 'continue') return;
    this.handshake = undefined;
    this.response.writeContinue();
  }

  private forward(admission: Admission): void {
    this.askForBody();
    admission.begin();
    this.reading = admission.readAnswer();
    const Carrier = protocolOf(admission.route.mount)?.provider ? ProviderRelay : Relay;
    this.relay = new Carrier(this, admission, this.services.connections, this.services.pools);
    this.relay.start();
  }

  private reply(reply: Reply, ruling: Ruling = this.admission!): void {
    const { cors } = ruling.tenant.settings;
    if (cors) addCorsHeaders(reply.headers, cors, this.request.headers.origin);
    this.status = reply.status;
    sendReply(this.response, inProtocol(reply, this, ruling), this.requestId);
  }

  private onClose(): void {
    this.closed = true;
    const reading = this.relay?.clientLeft();
    if (reading)
      this.admission!.endAfter(
        reading.finally(() => this.wholeBody?.release()),
        this.status,
      );
    else {
      this.wholeBody?.release();
      this.admission?.end(this.status);
    }
  }

  private letGo(): void {
    this.admission?.leaveQueue();
    this.relay?.abandon();
  }
}
