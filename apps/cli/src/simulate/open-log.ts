import { createReadStream } from 'node:fs';
import { pipeline } from 'node:stream';
import { createGunzip } from 'node:zlib';
import iconv from 'iconv-lite';
import { detectEncoding } from '#apps/admin/files';

/** The first `size` or so of a stream, and the stream again from its start. */
export async function peek<Chunk extends { length: number }>(source: AsyncIterable<Chunk>, size: number) {
  const iterator = source[Symbol.asyncIterator]();
  const head: Chunk[] = [];
  for (let length = 0; length < size; length += head.at(-1)!.length) {
    const next = await iterator.next();
    if (next.done) break;
    head.push(next.value);
  }
  async function* whole() {
    yield* head;
    yield* { [Symbol.asyncIterator]: () => iterator };
  }
  return { head, whole: whole() };
}

async function* unpacked(source: AsyncIterable<Buffer>): AsyncGenerator<Buffer> {
  const { head, whole } = await peek(source, 2);
  const isGzip = Buffer.concat(head).toString('hex', 0, 2) === '1f8b';
  yield* isGzip ? pipeline(whole, createGunzip({ chunkSize: 65_536 }), () => {}) : whole;
}

/** A log as text with `\n` for line ends, gzipped or not. `-` is standard input. */
export async function* openLog(path: string, onBytes: (count: number) => void): AsyncGenerator<string> {
  async function* counted() {
    for await (const chunk of (path === '-' ? process.stdin : createReadStream(path)) as AsyncIterable<Buffer>) {
      onBytes(chunk.length);
      yield chunk;
    }
  }
  const { head, whole } = await peek(unpacked(counted()), 65_536);
  // The sample ends where a line does, since half a character would not pass for UTF-8.
  const start = Buffer.concat(head);
  const decoder = iconv.getDecoder(detectEncoding(start.subarray(0, start.lastIndexOf(10) + 1 || undefined)));
  let held = '';
  for await (const chunk of whole) {
    const text = held + decoder.write(chunk);
    held = /\r{1,2}$/.exec(text.slice(-2))?.[0] ?? '';
    yield text.slice(0, text.length - held.length).replace(/\r\r?\n|\r/g, '\n');
  }
  yield decoder.end() ?? '';
}
