import type { IncomingMessage } from 'node:http';
import { type Readable, Transform } from 'node:stream';
import { noteCarried } from '../../platform/memory.js';

export const STALLED_UPLOAD_MS = 60_000;

export function hasBody({ headers }: IncomingMessage): boolean {
  return headers['transfer-encoding'] !== undefined || Number(headers['content-length']) > 0;
}

/**
 * The body to send on: a buffer if it has all arrived, else a stream. undici destroys the stream that it is given, so
 * it gets one of its own, and the client's connection lives to carry the answer.
 */
export function takeBody(
  request: IncomingMessage,
  onProgress: () => void,
  onStall: () => void,
): Buffer | Readable | null {
  if (!hasBody(request)) return null;
  if (request.complete) {
    noteCarried(request.readableLength);
    return request.read() as Buffer | null;
  }

  const stalled = setTimeout(() => {
    if (request.complete || body.writableNeedDrain) stalled.refresh();
    else onStall();
  }, STALLED_UPLOAD_MS);
  const body: Transform = new Transform({
    transform(chunk: Buffer, _, done) {
      noteCarried(chunk.length);
      stalled.refresh();
      onProgress();
      done(null, chunk);
    },
    flush(done) {
      onProgress();
      done();
    },
  });
  // undici reports the cause of an error to the relay.
  body.on('error', () => {});
  body.on('close', () => {
    clearTimeout(stalled);
    request.unpipe(body).resume();
  });
  return request.pipe(body);
}
