import { createReadStream, createWriteStream } from 'node:fs';
import { lstat, rename, rm } from 'node:fs/promises';
import { pipeline } from 'node:stream/promises';
import { reasonOf } from '#libs/sdk';
import { formatCount } from '#libs/policy';
import { CommandError, ExitCode } from '../terminal/failure.js';
import { note, printableDocument } from '../terminal/output.js';
import { withProgress } from '../terminal/progress.js';

/** Above what any route of the admin API takes. */
const MAX_INPUT_BYTES = 128 * 2 ** 20;

const FILE_FAULTS: Record<string, string> = {
  ENOENT: 'there is no such file or folder',
  EISDIR: 'it is a folder',
  EACCES: 'permission denied',
  ENOSPC: 'the disk is full',
};
export const fileFault = (error: unknown) =>
  FILE_FAULTS[(error as NodeJS.ErrnoException).code ?? ''] ?? reasonOf(error);

/** `-` is standard input. */
export async function readInput(path: string): Promise<Buffer> {
  const chunks: Buffer[] = [];
  let bytes = 0;
  try {
    for await (const chunk of (path === '-' ? process.stdin : createReadStream(path)) as AsyncIterable<Buffer>) {
      chunks.push(chunk);
      bytes += chunk.length;
      if (bytes > MAX_INPUT_BYTES) throw new Error(`it is larger than ${MAX_INPUT_BYTES / 2 ** 20} MB`);
    }
  } catch (error) {
    throw new CommandError(`Cannot read ${path}: ${fileFault(error)}.`);
  }
  return Buffer.concat(chunks);
}

async function* chunksOf(response: Response, onChunk?: (bytes: number) => void): AsyncGenerator<Uint8Array> {
  try {
    for await (const chunk of (response.body ?? []) as AsyncIterable<Uint8Array>) {
      onChunk?.(chunk.length);
      yield chunk;
    }
  } catch (error) {
    throw new CommandError(`The download was cut off: ${reasonOf(error)}`, ExitCode.unavailable);
  }
}

/** Writes an answer to a file, or without one to standard output. */
export async function deliver(download: () => Promise<Response>, path = '-'): Promise<void> {
  if (path === '-') await print(await withProgress('Waiting for the admin API', download));
  else note(`Wrote ${path} (${formatCount(await save(download, path))} bytes).`);
}

/** As `deliver`, and also gives what was delivered. */
export async function deliverAndKeep(download: () => Promise<Response>, path?: string): Promise<Buffer> {
  const chunks: Uint8Array[] = [];
  const keeper = new TransformStream<Uint8Array, Uint8Array>({
    transform(chunk, onward) {
      chunks.push(chunk);
      onward.enqueue(chunk);
    },
  });
  await deliver(async () => new Response((await download()).body?.pipeThrough(keeper)), path);
  return Buffer.concat(chunks);
}

/** The file appears whole or not at all, so a download that breaks off leaves an earlier file as it was. */
function save(download: () => Promise<Response>, path: string): Promise<number> {
  return withProgress(`Writing ${path}`, async (report) => {
    const response = await download();
    // A link, a device or a pipe must be written to rather than replaced.
    const existing = await lstat(path).catch(() => undefined);
    const isReplaceable = existing?.isFile() ?? true;
    const draft = isReplaceable ? `${path}.${process.pid}.part` : path;
    let bytes = 0;
    try {
      const chunks = chunksOf(response, (more) => report(`${((bytes += more) / 2 ** 20).toFixed(1)} MB`));
      await pipeline(chunks, createWriteStream(draft, { mode: existing?.mode }));
      if (isReplaceable) await rename(draft, path);
      return bytes;
    } catch (error) {
      if (isReplaceable) await rm(draft, { force: true }).catch(() => undefined);
      throw error instanceof CommandError ? error : new CommandError(`Cannot write ${path}: ${fileFault(error)}.`);
    }
  });
}

/** A pipe gets the very bytes. A terminal gets text that it cannot take for commands. */
async function print(response: Response): Promise<void> {
  if (process.stdout.isTTY) process.stdout.write(printableDocument(await response.text()));
  else await pipeline(chunksOf(response), process.stdout, { end: false });
}
