// Stored data. A log of copies is a series of chunks: the length of a JSON list of names (4 bytes), that list, and for each
// name what lua/read.lua replies. So copies are stored without being taken apart.

const HEADER_SIZE = 4;
const ENTRY_HEADER_SIZE = 10;

/** A counter as Redis stores it. */
export interface CounterCopy {
  name: string;
  value: Buffer;
  /** Epoch milliseconds, by Redis's clock. */
  expiresAt: number;
}

export function chunkOf(names: string[], entries: Buffer): Buffer[] {
  const [header, list] = [Buffer.allocUnsafe(HEADER_SIZE), Buffer.from(JSON.stringify(names))];
  header.writeUInt32BE(list.length, 0);
  return [header, list, entries];
}

export function encodeCopies(copies: CounterCopy[]): Buffer {
  const entries = Buffer.allocUnsafe(copies.reduce((sum, { value }) => sum + ENTRY_HEADER_SIZE + value.length, 0));
  let at = 0;
  for (const { value, expiresAt } of copies) {
    entries.writeUIntBE(expiresAt, at, 6);
    entries.writeUInt32BE(value.length, at + 6);
    entries.set(value, at + ENTRY_HEADER_SIZE);
    at += ENTRY_HEADER_SIZE + value.length;
  }
  return Buffer.concat(
    chunkOf(
      copies.map(({ name }) => name),
      entries,
    ),
  );
}

/** The last copy of each counter in a log, unless that had expired by `time`. */
export function latestCopies(log: Buffer, time: number): CounterCopy[] {
  const endOf = (entry: number) => entry + ENTRY_HEADER_SIZE + log.readUInt32BE(entry + 6);
  const latest = new Map<string, number>();
  for (let at = 0; at < log.length;) {
    const listEnd = at + HEADER_SIZE + log.readUInt32BE(at);
    const names = JSON.parse(log.toString('utf8', at + HEADER_SIZE, listEnd)) as string[];
    at = listEnd;
    for (const name of names) {
      latest.set(name, at);
      at = endOf(at);
    }
  }
  return [...latest]
    .map(([name, at]) => ({
      name,
      value: log.subarray(at + ENTRY_HEADER_SIZE, endOf(at)),
      expiresAt: log.readUIntBE(at, 6),
    }))
    .filter(({ expiresAt }) => expiresAt > time);
}
