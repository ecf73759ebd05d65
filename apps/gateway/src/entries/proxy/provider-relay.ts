import { STATUS_CODES } from 'node:http';
import { isEventStream } from '../../charging/meters/answer-head.js';
import { EventEditor, parseOrNothing } from '../../protocols/event-editor.js';
import { protocolOf } from '../../protocols/index.js';
import {
  ACCOUNT_HEADER,
  ACCOUNT_REFUSED,
  errorIn,
  replacementFor,
  withoutAccountIds,
} from '../../protocols/provider-account.js';
import { LONGEST_RETRY_SECONDS, NO_RETRY } from '../replies/refusal.js';
import { Relay } from './relay.js';
import { replaceHeaders } from './request-headers.js';

/** How long a stream is read for its usage once its client has left, if what has passed gives a fair estimate. */
const READ_ON_MS = 5000;
const MAX_ERROR_BYTES = 256 * 1024;

const toParts = (headers: string[]) => headers.map((text) => Buffer.from(text, 'latin1'));
const valueOf = (headers: string[], name: string) =>
  headers.find((_, at) => at % 2 === 1 && headers[at - 1]!.toLowerCase() === name);

interface HeldError {
  status: number;
  headers: string[];
  chunks: Buffer[];
  size: number;
  resume: () => void;
}

/** Carries a call to a provider of models. It keeps the provider's account from the client, and the usage from being lost. */
export class ProviderRelay extends Relay {
  private editor: EventEditor | undefined;
  /** An error is passed on only when it has been read whole. */
  private held: HeldError | undefined;
  /** Set once the client has left. */
  private stopReading: (() => void) | undefined;

  private giveUp: NodeJS.Timeout | undefined;

  override clientLeft(): Promise<void> | undefined {
    const { inspection, reading } = this.exchange;
    if (!this.client || !inspection?.model || reading!.hasLastTokens) return super.clientLeft();
    clearTimeout(this.timer);
    this.limitReading();
    return new Promise((resolve) => {
      this.stopReading = () => resolve(clearTimeout(this.giveUp));
      this.resume?.();
    });
  }

  override abandon(): void {
    super.abandon();
    this.stopReading?.();
  }

  override onHeaders(status: number, rawHeaders: Buffer[], resume: () => void, statusText: string): boolean {
    if (status < 200 || !this.client) return true;
    const given = rawHeaders.map((part) => part.toString('latin1'));
    const isPlain = (valueOf(given, 'content-encoding') ?? 'identity') === 'identity';
    const isEdited = status < 300 && isPlain && isEventStream(valueOf(given, 'content-type'));
    const headers = replaceHeaders(
      given,
      [],
      (name) => ACCOUNT_HEADER.test(name) || (isEdited && name === 'content-length'),
    );
    if (status >= 400) {
      this.held = { status, headers, chunks: [], size: 0, resume };
      return true;
    }
    if (isEdited)
      this.editor = new EventEditor(this.exchange.inspection?.hidesUsage === true, () =>
        this.exchange.providerRefused(status),
      );
    return this.begin(status, headers, resume, statusText);
  }

  override onData(chunk: Buffer): boolean {
    if (!this.held) return super.onData(chunk);
    if ((this.held.size += chunk.length) <= MAX_ERROR_BYTES) this.held.chunks.push(chunk);
    return true;
  }

  override onComplete(trailers: (string | Buffer)[] | null): void {
    if (!this.client) return;
    if (this.held) this.passError(this.held);
    const rest = this.editor?.end();
    if (rest?.length && !this.stopReading) this.exchange.response.write(rest);
    super.onComplete(trailers);
    this.stopReading?.();
  }

  protected override pass(chunk: Buffer): boolean {
    if (!this.stopReading) {
      const shown = this.editor?.write(chunk) ?? chunk;
      return shown.length === 0 || super.pass(shown);
    }
    const { backlog, hasLastTokens } = this.exchange.reading!;
    if (hasLastTokens) setImmediate(() => this.abandon());
    void backlog?.then(() => this.client && this.resume!());
    return !backlog;
  }

  /** Nothing shows the output of an answer that is not streamed, or the input behind a link, so those are read to their end. */
  private limitReading(): void {
    const canEstimate = this.editor !== undefined && !this.exchange.inspection!.hasUnseenInput;
    clearTimeout(this.giveUp);
    this.giveUp = setTimeout(
      () => this.abandon(),
      canEstimate ? READ_ON_MS : this.ruling.route!.mount!.upstream.timeoutMs,
    );
  }

  private begin(
    status: number,
    headers: string[],
    resume: () => void,
    statusText = STATUS_CODES[status] ?? '',
  ): boolean {
    if (!this.stopReading) return super.onHeaders(status, toParts(headers), resume, statusText);
    if (this.editor) this.limitReading();
    this.resume = resume;
    this.exchange.backendAnswered(status);
    this.exchange.reading!.begin(status, headers);
    return true;
  }

  private passError(held: HeldError): void {
    const { status, headers, body } = this.shownError(held);
    this.held = undefined;
    this.begin(status, replaceHeaders(headers, ['Content-Length', String(body.length)]), held.resume);
    if (body.length > 0) this.onData(body);
  }

  private shownError({ status, headers, chunks, size }: HeldError) {
    const text = Buffer.concat(chunks).toString('latin1');
    const tooLong =
      size > MAX_ERROR_BYTES ? 'The provider answered with an error that is too long to pass on.' : undefined;
    const message = replacementFor(status, errorIn(parseOrNothing(text))) ?? tooLong;
    if (!message) return { status, headers, body: Buffer.from(withoutAccountIds(text), 'latin1') };
    const isOfAccount = message === ACCOUNT_REFUSED;
    if (isOfAccount) this.exchange.providerRefused(status);
    const worded = protocolOf(this.ruling.route!.mount)!.word(
      { status: isOfAccount ? 502 : status, message },
      undefined,
    );
    const isLongWait = Number(valueOf(headers, 'retry-after')) > LONGEST_RETRY_SECONDS;
    const own = ['Content-Type', 'application/json', ...(isOfAccount || isLongWait ? NO_RETRY : [])];
    return {
      status: worded.status,
      headers: replaceHeaders(headers, own, (name) => name === 'content-encoding'),
      body: Buffer.from(worded.body),
    };
  }
}
