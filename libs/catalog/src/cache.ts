import { LRUCache } from 'lru-cache';
import type { Fallbacks } from '#libs/logging';
import { pace } from '#libs/pacing';
import type { RedisGuard } from '#libs/redis';
import { type EntryKind, type EntryName, parseEntryName, type ReadEntries, readEntry } from './entries.js';
import { ENTRIES_KEY, VERSION_FIELD } from './layout.js';

const MAX_ENTRIES = 250_000;
/** Kept apart, so that a flood of unknown keys cannot push known ones out. */
const MAX_MISSES = 10_000;
const LARGE_ENTRY = 10_000;
const MAX_NAMES_PER_READ = 500;
/** Without its entry a request can only get 503, so a busy moment is worth waiting out. */
const READ_PATIENCE_MS = 1000;

/** What a reader makes of each kind of entry, once for each read. It may take its time, as a promise. */
export type Compilers = { [Kind in EntryKind]: (entry: ReadEntries[Kind]) => unknown };

type Compiled<C extends Compilers, Kind extends EntryKind> = Cached<Awaited<ReturnType<C[Kind]>>>;

/** Whoever builds on a value keeps this, and looks at `stale` before each use. */
export interface Cached<Value> {
  /** Null when the catalog has no such entry. */
  readonly value: Value | null;
  stale: boolean;
}

interface PendingRead {
  name: EntryName;
  /** The entry changed after the read was sent, so its reply may hold the old value. */
  overtaken: boolean;
  promise: Promise<Cached<unknown>>;
  resolve: (cached: Cached<unknown>) => void;
  reject: (error: unknown) => void;
}

const CATALOG_MISSING = new Error('Redis holds no current catalog');
const markStale = (cached: Cached<unknown>) => (cached.stale = true);

/** A gateway's bounded copy of the catalog entries that it has needed. */
export class CatalogCache<C extends Compilers> {
  /** The version whose changes have all been applied. 0 before the first. */
  version = 0;
  private readonly entries = new LRUCache<EntryName, Cached<unknown>>({ max: MAX_ENTRIES, dispose: markStale });
  private readonly misses = new LRUCache<EntryName, Cached<unknown>>({ max: MAX_MISSES, dispose: markStale });
  private readonly pending = new Map<EntryName, PendingRead>();
  private unsent: PendingRead[] = [];

  constructor(
    private readonly guard: RedisGuard,
    private readonly compilers: C,
    private readonly fallbacks?: Fallbacks,
  ) {}

  get size(): number {
    return this.entries.size + this.misses.size;
  }

  peek<Kind extends EntryKind>(name: EntryName<Kind>): Compiled<C, Kind> | undefined {
    return (this.entries.get(name) ?? this.misses.get(name)) as Compiled<C, Kind> | undefined;
  }

  /** Rejects when Redis cannot say whether the entry exists. */
  load<Kind extends EntryKind>(name: EntryName<Kind>): Promise<Compiled<C, Kind>> {
    const cached = this.peek(name);
    if (cached) return Promise.resolve(cached);
    return (this.pending.get(name) ?? this.startRead(name)).promise as Promise<Compiled<C, Kind>>;
  }

  /** Entries in use are read again at once, so that they are still known if Redis fails next. */
  applyChange(version: number, names: EntryName[]): void {
    this.version = version;
    for (const name of names) {
      const read = this.pending.get(name);
      if (read) read.overtaken = true;
      this.misses.delete(name);
      if (this.entries.delete(name)) this.load(name).catch(() => {});
    }
  }

  /** For when changes were missed. */
  startOver(version: number): void {
    this.version = version;
    for (const read of this.pending.values()) read.overtaken = true;
    this.entries.clear();
    this.misses.clear();
  }

  /** Resolves when Redis has answered the reads that were waiting to be sent, or has failed to. Compiling may go on. */
  async sendReads(): Promise<void> {
    const sent = [];
    while (this.unsent.length > 0) sent.push(this.send(this.unsent.splice(0, MAX_NAMES_PER_READ)));
    await Promise.all(sent);
  }

  private startRead(name: EntryName): PendingRead {
    const read = { name, overtaken: false } as PendingRead;
    read.promise = new Promise((resolve, reject) => Object.assign(read, { resolve, reject }));
    this.pending.set(name, read);
    this.enqueue(read);
    return read;
  }

  private enqueue(read: PendingRead): void {
    if (this.unsent.push(read) === 1) setImmediate(() => void this.sendReads());
  }

  private async send(reads: PendingRead[]): Promise<void> {
    const oldestAcceptable = Math.max(this.version, 1);
    for (const read of reads) read.overtaken = false;
    try {
      const names = reads.map((read) => read.name);
      const ask = () => this.guard.redis.hmget(ENTRIES_KEY, VERSION_FIELD, ...names);
      const [version, ...values] = await this.guard.run(ENTRIES_KEY, ask, READ_PATIENCE_MS);
      // In an emptied or restored Redis, a missing key may be valid and a present one revoked.
      if (Number(version) < oldestAcceptable) throw CATALOG_MISSING;
      reads.forEach((read, index) => void this.finish(read, values[index]));
    } catch (error) {
      for (const read of reads) this.fail(read, error);
    }
  }

  private async finish(read: PendingRead, json: string | null | undefined): Promise<void> {
    try {
      const [kind] = parseEntryName(read.name);
      const compile = this.compilers[kind] as (entry: unknown) => unknown;
      if (json && json.length > LARGE_ENTRY) await pace();
      const value = json && !read.overtaken ? await compile(readEntry(kind, json)) : null;
      if (read.overtaken) return this.enqueue(read);
      const cached = { value, stale: false };
      (json ? this.entries : this.misses).set(read.name, cached);
      this.pending.delete(read.name);
      read.resolve(cached);
    } catch (error) {
      this.fail(read, error);
    }
  }

  private fail(read: PendingRead, error: unknown): void {
    this.pending.delete(read.name);
    this.fallbacks?.note('catalog-read', error);
    read.reject(error);
  }
}
