import type { CounterCopy } from './counter-copies.js';

// Stored data. For each copy: when it expires (6 bytes), the lengths of its name and its value (4 each), and those two.
const HEADER_SIZE = 14;

export function encodeCopies(copies: CounterCopy[]): Buffer {
  const size = copies.reduce((sum, { name, value }) => sum + HEADER_SIZE + Buffer.byteLength(name) + value.length, 0);
  const bytes = Buffer.allocUnsafe(size);
  let at = 0;
  for (const { name, value, expiresAt } of copies) {
    const nameSize = bytes.write(name, at + HEADER_SIZE);
    bytes.writeUIntBE(expiresAt, at, 6);
    bytes.writeUInt32BE(nameSize, at + 6);
    bytes.writeUInt32BE(value.length, at + 10);
    bytes.set(value, at + HEADER_SIZE + nameSize);
    at += HEADER_SIZE + nameSize + value.length;
  }
  return bytes;
}

/** The last copy of each counter in a log, unless that had expired by `time`. */
export function latestCopies(log: Buffer, time: number): CounterCopy[] {
  const nameEnd = (at: number) => at + HEADER_SIZE + log.readUInt32BE(at + 6);
  const end = (at: number) => nameEnd(at) + log.readUInt32BE(at + 10);
  const latest = new Map<string, number>();
  for (let at = 0; at < log.length; at = end(at)) latest.set(log.toString('utf8', at + HEADER_SIZE, nameEnd(at)), at);
  return [...latest]
    .map(([name, at]) => ({ name, value: log.subarray(nameEnd(at), end(at)), expiresAt: log.readUIntBE(at, 6) }))
    .filter(({ expiresAt }) => expiresAt > time);
}
