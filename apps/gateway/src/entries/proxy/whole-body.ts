import type { IncomingMessage } from 'node:http';
import type { BodySource } from '../../admission/inquiry.js';
import type { Identity } from '../../directory/identity/identity.js';
import type { BodyRoom, BodySpace } from '../../directory/shares/body-room.js';
import { giveUp, noteCarried } from '../../platform/memory.js';
import { RequestFault } from '../../platform/outcomes.js';
import { type Edit, edited } from '../../protocols/body/body-fields.js';
import { hasBody, STALLED_UPLOAD_MS } from './request-body.js';

/** A connection buffers this much anyway, so such a body needs no share of the room. */
const SMALL_BYTES = 64 * 1024;
const WAIT_FOR_ROOM_MS = 10_000;
const PIECE_BYTES = 2 ** 20;
/** Those in which ASCII is ASCII. */
const PLAIN_CHARSET = /^"?(?:utf-?8|us-ascii|iso-8859-1|windows-1252)"?$/i;

const CUT_OFF = new RequestFault("The request's body stopped arriving.", 'slow-body');
const CROWDED = new RequestFault(
  'This caller has its share of the memory for request bodies (WEIR_MAX_BODY_MB). Try again shortly.',
  'crowded',
);

/** What the body's owner does for it. */
export interface BodyHost {
  readonly request: IncomingMessage;
  address(): string;
  /** The body is about to be read. */
  invite(): void;
}

function checkHead({ headersDistinct }: IncomingMessage): string {
  const {
    'content-encoding': encodings = [],
    'transfer-encoding': framings = [],
    'content-type': types = [''],
  } = headersDistinct;
  if ([...encodings, ...framings].some((name) => !/^(?:identity|chunked|)$/i.test(name)))
    throw new RequestFault('The body must be sent without compression, since the gateway has to read it.');
  if (types.length > 1) throw new RequestFault('A request may have only one Content-Type header.');
  if ([...types[0]!.matchAll(/charset\*?\s*=\s*([^;\s]*)/gi)].some(([, name]) => !PLAIN_CHARSET.test(name!)))
    throw new RequestFault('The body must be UTF-8.');
  return types[0]!;
}

/** A request's body, read whole within its caller's share of the memory, and kept until it has been sent on. */
export class WholeBody implements BodySource {
  readonly isPresent: boolean;
  private reading: ReturnType<BodySource['read']> | undefined;
  private bytes = Buffer.alloc(0);
  private size = 0;
  private space: BodySpace | undefined;
  /** Ends what it is waiting for. */
  private interrupt: ((fault: RequestFault) => void) | undefined;
  private isReleased = false;

  constructor(
    private readonly host: BodyHost,
    private readonly room: BodyRoom,
  ) {
    this.isPresent = hasBody(host.request);
  }

  get isRead(): boolean {
    return this.reading !== undefined;
  }

  read(identity: Identity): ReturnType<BodySource['read']> {
    return (this.reading ??= this.receive(identity));
  }

  /** For the backend. A large one comes in pieces, and its memory is free once the last has been taken. */
  take(edits: Edit[], onProgress: () => void): { body: Buffer | Iterable<Buffer>; length: number } {
    const { bytes } = this;
    const parts = edited(bytes.subarray(0, this.size), edits);
    const length = parts.reduce((sum, part) => sum + part.length, 0);
    [this.bytes, this.reading] = [Buffer.alloc(0), undefined];
    if (!this.space?.bytes) return { body: parts.length === 1 ? parts[0]! : Buffer.concat(parts), length };
    return { body: this.inPieces(bytes, parts, onProgress), length };
  }

  release(): void {
    this.isReleased = true;
    this.interrupt?.(CUT_OFF);
    [this.bytes, this.reading] = [Buffer.alloc(0), undefined];
    if (this.space) this.room.release(this.space);
  }

  /** The socket gets copies, since it may still be writing the last piece when `bytes` is given up. */
  private *inPieces(bytes: Buffer, parts: Buffer[], onProgress: () => void): Generator<Buffer> {
    while (parts.length > 0) {
      for (let at = 0; at < parts[0]!.length; at += PIECE_BYTES) {
        const piece = Buffer.from(parts[0]!.subarray(at, at + PIECE_BYTES));
        noteCarried(piece.length);
        yield piece;
        onProgress();
      }
      parts.shift();
    }
    giveUp(bytes);
    this.release();
  }

  private async receive(identity: Identity) {
    const { request } = this.host;
    const { tenant, caller } = identity;
    if (this.isReleased) throw CUT_OFF;
    const type = checkHead(request);
    this.space = {
      tenantId: tenant.tenantId,
      holder: `${tenant.tenantId}/${caller?.consumerId ?? this.host.address()}`,
      bytes: 0,
    };
    try {
      await this.growTo(Number(request.headers['content-length'] ?? 0));
      this.host.invite();
      for (let chunk; (chunk = (request.read() as Buffer | null) ?? undefined) || !request.complete;) {
        if (!chunk) await this.waitFor(STALLED_UPLOAD_MS, CUT_OFF, this.whenReadable);
        else await this.append(chunk);
      }
    } finally {
      request.resume();
    }
    if (this.isReleased) throw CUT_OFF;
    return { bytes: this.bytes.subarray(0, this.size), type };
  }

  private readonly whenReadable = (done: () => void) => {
    this.host.request.once('readable', done);
    return () => void this.host.request.off('readable', done);
  };

  /** A body of unknown length gets twice the room each time. */
  private async append(chunk: Buffer): Promise<void> {
    const needed = this.size + chunk.length;
    if (needed > this.bytes.length)
      await this.growTo(Math.max(needed, Math.min(2 * this.bytes.length, this.room.largestBody)));
    this.size += chunk.copy(this.bytes, this.size);
    // The chunk, and its copy.
    noteCarried(2 * chunk.length);
  }

  private async growTo(length: number): Promise<void> {
    const { room, space } = this;
    if (length > room.largestBody)
      throw new RequestFault(`The body may have at most ${room.largestBody / 2 ** 20} MiB here.`, 'large-body');
    if (length > SMALL_BYTES)
      await this.waitFor(WAIT_FOR_ROOM_MS, CROWDED, (done) => room.claim(space!, length - space!.bytes, done));
    if (this.isReleased) throw CUT_OFF;
    const larger = Buffer.allocUnsafe(length);
    this.bytes.copy(larger, 0, 0, this.size);
    this.bytes = larger;
  }

  /** `start` returns what stops it. */
  private async waitFor(ms: number, tooLate: RequestFault, start: (done: () => void) => () => void): Promise<void> {
    if (this.isReleased) throw CUT_OFF;
    let stop: (() => void) | undefined;
    let timer: NodeJS.Timeout | undefined;
    try {
      await new Promise<void>((resolve, reject) => {
        timer = setTimeout(reject, ms, tooLate);
        this.interrupt = (fault) => {
          stop?.();
          reject(fault);
        };
        stop = start(resolve);
      });
    } finally {
      clearTimeout(timer);
      stop?.();
      this.interrupt = undefined;
    }
  }
}
