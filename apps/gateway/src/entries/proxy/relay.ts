import { Readable, type Duplex } from 'node:stream';
import type { Dispatcher } from 'undici';
import type { Ruling } from '../../admission/ruling.js';
import type { Backend } from '../../directory/tenant.js';
import { breakOff } from '../../platform/reply.js';
import { backendTarget, withoutKeys } from './backend-target.js';
import type { ClientSide } from './client-side.js';
import type { Connection, Connections } from './connections.js';
import { endTogether } from './end-together.js';
import { takeBody } from './request-body.js';
import { backendRequestHeaders, replaceHeaders } from './request-headers.js';
import { clientResponseHead } from './response-headers.js';
import { openTunnel } from './tunnel.js';
import type { Pools } from '../../targets/pools.js';
import { BackendCall } from './backend-call.js';

/** RFC 9110, section 9.2.1. */
const SAFE_METHODS = new Set(['GET', 'HEAD', 'OPTIONS']);
const CLOSED_CONNECTION_CODES = new Set(['UND_ERR_SOCKET', 'ECONNRESET', 'EPIPE']);
/** undici refuses to send the request at all. A consumer must not get targets left out that way. */
const UNSENDABLE_CODES = new Set([
  'UND_ERR_INVALID_ARG',
  'UND_ERR_NOT_SUPPORTED',
  'UND_ERR_REQ_CONTENT_LENGTH_MISMATCH',
]);

/** undici decodes a reason phrase as UTF-8, so the bytes of any other are lost. It gets the standard one. */
const PLAIN_TEXT = /^[\t\x20-\x7e]*$/;
const STALLED_DOWNLOAD_MS = 60_000;

const timeOut = (relay: Relay) => relay.onTimeout();
const isTraceState = (name: string) => name === 'tracestate';

/** Carries one admitted request to its backend and the answer back, as undici's dispatch handler. */
export class Relay implements Dispatcher.DispatchHandler {
  private readonly backend: Backend;
  private readonly call: BackendCall;
  private readonly options: Dispatcher.DispatchOptions;
  /** Bounds the wait for the backend's answer, and later each wait for a client that is not reading. */
  protected timer: NodeJS.Timeout;
  /** Undefined once the backend's part is over. */
  protected client: Connection | undefined = undefined;
  private mayRetry = false;
  /** Whether the current connection has been given the request. Until then the backend cannot have seen it. */
  private connected = false;
  protected resume: (() => void) | undefined = undefined;
  private unsentBytes = -1;
  private sentBody = false;
  private ended = false;

  constructor(
    protected readonly exchange: ClientSide,
    protected readonly ruling: Ruling,
    private readonly connections: Connections,
    pools: Pools,
  ) {
    const mount = ruling.route!.mount!;
    this.backend = mount.upstream;
    this.call = new BackendCall(this.backend, pools.of(this.backend), exchange.span);
    this.timer = setTimeout(timeOut, this.backend.timeoutMs, this);
    const headers = backendRequestHeaders(exchange, ruling);
    exchange.reading?.narrowEncodings(headers);
    // The backend's time counts from the last part of the body that it was sent.
    const onProgress = () => void (this.resume ?? this.timer.refresh());
    const whole = exchange.wholeBody?.isRead
      ? exchange.wholeBody.take(exchange.inspection!.edits ?? [], onProgress)
      : undefined;
    this.options = {
      method: exchange.method,
      path: backendTarget(mount, withoutKeys(exchange.target, ruling)),
      headers: whole ? replaceHeaders(headers, ['Content-Length', String(whole.length)]) : headers,
      // undici takes any iterable, though its types do not say so.
      body:
        (whole?.body as Buffer | undefined) ?? takeBody(exchange.request, onProgress, () => exchange.clientStalled()),
      upgrade: exchange.isWebSocket ? 'websocket' : undefined,
      // Nothing is ever queued behind it, so undici need not look for that when the answer begins.
      blocking: false,
      // undici would close the connection after a HEAD.
      reset: exchange.method === 'HEAD' ? false : undefined,
    };
  }

  start(): void {
    const { options, call } = this;
    const traceHeaders = call.traceHeaders();
    if (traceHeaders) options.headers = replaceHeaders(options.headers as string[], traceHeaders, isTraceState);
    const idle = this.connections.takeIdle(call.target.origin);
    // A backend may close a kept connection just as it is reused. Only a safe request can be sent again then.
    const { body } = options;
    this.mayRetry = idle !== undefined && SAFE_METHODS.has(this.exchange.method) && (!body || body instanceof Buffer);
    this.dispatch(idle ?? this.connections.open(call.target.origin));
  }

  /** Closes the backend's connection, if the request is still under way. */
  abandon(): void {
    if (!this.client) return;
    clearTimeout(this.timer);
    this.call.close();
    this.hangUp();
    if (this.options.body instanceof Readable) this.options.body.destroy();
  }

  /** The client has gone. Gives a promise if the answer is still being read. */
  clientLeft(): Promise<void> | undefined {
    return void this.abandon();
  }

  onTimeout(): void {
    if (this.waitsForClient()) return void this.timer.refresh();
    this.fail(504, 'timeout');
  }

  onConnect(): void {
    this.connected = true;
  }

  onResponseStarted(): void {
    this.mayRetry = false;
  }

  onHeaders(status: number, rawHeaders: Buffer[], resume: () => void, statusText: string): boolean {
    if (status < 200 || !this.client) return true;
    clearTimeout(this.timer);
    this.resume = resume;
    const { exchange } = this;
    this.call.answered(status);
    exchange.backendAnswered(status);
    const passed = exchange.reading?.begin(status, rawHeaders) ?? rawHeaders;
    const { headers, contentLength } = clientResponseHead(passed, this.ruling, exchange);
    this.unsentBytes = contentLength;
    exchange.response.writeHead(status, PLAIN_TEXT.test(statusText) ? statusText : undefined, headers);
    // undici takes the Content-Length of a 304 for a body that is missing, so these do not wait for its verdict.
    this.ended = status === 204 || status === 304;
    if (this.ended) exchange.reading?.complete();
    if (this.ended) exchange.response.end();
    else if (contentLength < 0) queueMicrotask(() => this.flushHead());
    return true;
  }

  onData(chunk: Buffer): boolean {
    this.exchange.reading?.write(chunk);
    return this.pass(chunk);
  }

  /** False if the backend has to wait. */
  protected pass(chunk: Buffer): boolean {
    const { response, reading } = this.exchange;
    this.sentBody = true;
    if (this.unsentBytes > 0 && (this.unsentBytes -= chunk.length) === 0) {
      this.ended = true;
      endTogether(response, chunk);
      return true;
    }
    const clientsTurn = response.write(chunk) ? undefined : this.drained();
    const backlog = reading?.backlog;
    if (!clientsTurn && !backlog) return true;
    void Promise.all([clientsTurn, backlog]).then(() => this.client && this.resume!());
    return false;
  }

  onComplete(given: (string | Buffer)[] | null): void {
    const { response, reading } = this.exchange;
    if (!this.client) return;
    const trailers = reading ? reading.complete(given ?? []) : given;
    clearTimeout(this.timer);
    this.call.close();
    this.connections.putBack(this.call.target.origin, this.client);
    this.client = undefined;
    if (trailers?.length) response.addTrailers(pairsOf(trailers));
    if (!this.ended) response.end();
  }

  onUpgrade(status: number, rawHeaders: (string | Buffer)[] | null, socket: Duplex): void {
    const { exchange, client } = this;
    this.client = undefined;
    clearTimeout(this.timer);
    void client?.close();
    this.call.answered(status);
    socket.once('close', () => this.call.close());
    exchange.backendAnswered(status);
    const passed = exchange.reading?.begin(status, rawHeaders!) ?? rawHeaders;
    const { headers } = clientResponseHead(passed as Buffer[], this.ruling, exchange);
    openTunnel(exchange.request.socket, socket, headers);
  }

  onError(error: NodeJS.ErrnoException): void {
    if (!this.client) return;
    const wasClosed = CLOSED_CONNECTION_CODES.has(error.code!);
    const { origin } = this.call.target;
    if (this.ended) return this.abandon();
    // If the instance has stopped, its other connections are dead too, and a request that is sent on one cannot move on.
    if (wasClosed && this.backend.origins.length > 1) this.connections.closeIdleTo(origin);
    if (!this.mayRetry || !wasClosed)
      return this.fail(error.code === 'UND_ERR_CONNECT_TIMEOUT' ? 504 : 502, error.code ?? error.name);
    this.mayRetry = false;
    this.hangUp();
    this.dispatch(this.connections.open(origin));
  }

  private fail(status: 502 | 504, cause: string): void {
    const { call, connected } = this;
    const isTargetsFault = !UNSENDABLE_CODES.has(cause);
    if (isTargetsFault && !connected && call.moveOn(cause)) {
      this.hangUp();
      this.timer.refresh();
      return this.start();
    }
    if (isTargetsFault) call.failed(cause, !connected);
    this.abandon();
    this.exchange.backendFailed(status, call.target.origin, cause);
  }

  /** The backend has taken all of the body that has arrived, and more is to come. */
  private waitsForClient(): boolean {
    const { body } = this.options;
    const isDrained = body instanceof Readable && body.readableLength === 0 && !body.isPaused();
    return this.connected && isDrained && !this.exchange.request.complete;
  }

  private drained(): Promise<void> {
    const { response } = this.exchange;
    clearTimeout(this.timer);
    this.timer = setTimeout(() => breakOff(response), STALLED_DOWNLOAD_MS);
    return new Promise((resolve) => response.once('drain', () => resolve(clearTimeout(this.timer))));
  }

  /** undici reports the end of a request that it has not sent yet as an error, which is no news here. */
  private hangUp(): void {
    const { client } = this;
    this.client = undefined;
    void client!.destroy();
  }

  private dispatch(client: Connection): void {
    this.client = client;
    this.connected = false;
    client.dispatch(this.options, this);
  }

  /** A stream's head must not wait for its first event. `flushHeaders` would re-encode bytes above 127. */
  private flushHead(): void {
    if (this.client && !this.sentBody) this.exchange.response.write('', 'latin1');
  }
}

function pairsOf(flat: (string | Buffer)[]): [string, string][] {
  const texts = flat.map((part) => part.toString('latin1'));
  return texts.flatMap((name, index): [string, string][] => (index % 2 ? [] : [[name, texts[index + 1]!]]));
}
