import { randomUUID } from 'node:crypto';
import { numbers } from './columns.js';
import { Prisma } from './generated/client.js';

// Prisma takes each parameter through base64 and JSON, which for megabytes costs more than all else that is done with
// them. So it gets a token, and the adapter gives the driver the bytes in its place.

const waiting = new Map<unknown, Buffer>();

export const withBlobsInPlace = (args: unknown[]) =>
  waiting.size > 0 ? args.map((arg) => waiting.get(arg) ?? arg) : args;

/** `run` gets a `bytea[]` column for `unnest`, which only `$executeRaw` in a transaction can use. */
export async function withBlobs<Result>(
  blobs: Buffer[],
  run: (column: Prisma.Sql) => Promise<Result>,
): Promise<Result> {
  const token = `blob ${randomUUID()}`;
  let end = 1;
  const starts = blobs.map(({ length }) => (end += length) - length);
  waiting.set(token, Buffer.concat(blobs));
  try {
    return await run(Prisma.sql`ARRAY(
      SELECT substring(${token}::bytea FROM start::int FOR size::int)
      FROM unnest(${numbers(starts, Number)}, ${numbers(blobs, (blob) => blob.length)}) AS blob(start, size))`);
  } finally {
    waiting.delete(token);
  }
}
