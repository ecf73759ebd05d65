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

/** RFC 9110, section 9.2.1. */
const SAFE_METHODS = new Set(['GET', 'HEAD', 'OPTIONS']);
const CLOSED_CONNECTION_CODES = new Set(['UND_ERR_SOCKET', 'ECONNRESET', 'EPIPE']);

/** undici decodes a reason phrase as UTF-8, so the bytes of any other are lost. It gets the standard one. */
const PLAIN_TEXT = /^[\t\x20-\x7e]*$/;
const STALLED_DOWNLOAD_MS = 60_000;

const timeOut = (relay: Relay) => relay.onTimeout();

/** Carries one admitted request to its backend and the answer back, as undici's dispatch handler. */
export class Relay implements Dispatcher.DispatchHandler {
  private readonly backend: Backend;
  private readonly options: Dispatcher.DispatchOptions;
  /** Bounds the wait for the backend's answer, and later each wait for a client that is not reading. */
  protected timer: NodeJS.Timeout;
  /** Undefined once the backend's part is over. */
  protected client: Connection | undefined = undefined;
  private mayRetry = false;
  private connected = false;
  protected resume: (() => void) | undefined = undefined;
  private unsentBytes = -1;
  private sentBody = false;
  private ended = false;

  constructor(
    protected readonly exchange: ClientSide,
    protected readonly ruling: Ruling,
    private readonly connections: Connections,
  ) {
    const mount = ruling.route!.mount!;
    this.backend = mount.upstream;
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
      // undici would close the connection after a HEAD.
      reset: exchange.method === 'HEAD' ? false : undefined,
    };
  }

  start(): void {
    const idle = this.connections.takeIdle(this.backend.origin);
    // A backend may close a kept connection just as it is reused. Only a safe request can be sent again then.
    const { body } = this.options;
    this.mayRetry = idle !== undefined && SAFE_METHODS.has(this.exchange.method) && (!body || body instanceof Buffer);
    this.dispatch(idle ?? this.connections.open(this.backend.origin));
  }

  /** Closes the backend's connection, if the request is still under way. */
  abandon(): void {
    const { client } = this;
    if (!client) return;
    this.client = undefined;
    clearTimeout(this.timer);
    void client.destroy();
    if (this.options.body instanceof Readable) this.options.body.destroy();
  }

  /** The client has gone. Gives a promise if the answer is still being read. */
  clientLeft(): Promise<void> | undefined {
    return void this.abandon();
  }

  onTimeout(): void {
    if (this.waitsForClient()) return void this.timer.refresh();
    this.abandon();
    this.exchange.backendFailed(504, this.backend, 'timeout');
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
    this.connections.putBack(this.backend.origin, this.client);
    this.client = undefined;
    if (trailers?.length) response.addTrailers(pairsOf(trailers));
    if (!this.ended) response.end();
  }

  onUpgrade(status: number, rawHeaders: (string | Buffer)[] | null, socket: Duplex): void {
    const { exchange, client } = this;
    this.client = undefined;
    clearTimeout(this.timer);
    void client?.close();
    exchange.backendAnswered(status);
    const passed = exchange.reading?.begin(status, rawHeaders!) ?? rawHeaders;
    const { headers } = clientResponseHead(passed as Buffer[], this.ruling, exchange);
    openTunnel(exchange.request.socket, socket, headers);
  }

  onError(error: NodeJS.ErrnoException): void {
    if (!this.client) return;
    if (this.mayRetry && CLOSED_CONNECTION_CODES.has(error.code!)) {
      this.mayRetry = false;
      void this.client.destroy();
      return this.dispatch(this.connections.open(this.backend.origin));
    }
    this.abandon();
    if (this.ended) return;
    this.exchange.backendFailed(
      error.code === 'UND_ERR_CONNECT_TIMEOUT' ? 504 : 502,
      this.backend,
      error.code ?? error.name,
    );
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

  private dispatch(client: Connection): void {
    this.client = client;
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
