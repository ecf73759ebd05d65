import { randomBytes } from 'node:crypto';
import { chunksOf } from '#libs/pacing';
import type { Counter } from '#libs/policy';
import { deleteByPrefix, type RedisClient, RedisGuard } from '#libs/redis';
import { Batcher, type BatcherOptions } from './batcher.js';
import { takesSlot, toCommand } from './charges.js';
import { counterKey, groupPrefix, receiptKey, tenantPrefix } from './counter-key.js';
import { CounterCopies } from './durable/counter-copies.js';
import { SLOT_LEASE_MS } from './script-rule.js';
import { type Correction, type Decision, type DecisionCallback, type Lease, Action, type Standing } from './command.js';
import { Unsettled } from './unsettled.js';
import { describeLimit, type LimitDescription } from './describe-limit.js';

const DEFAULT_DEADLINE_MS = 2000;
/** The stamp of a look that asks for more: see lua/batch.lua. */
const IN_DETAIL = 1;
const COUNTERS_PER_LOOK = 200;
const RECEIPTS_PER_CALL = 500;

export interface LimiterOptions extends BatcherOptions {
  guard?: RedisGuard;
}

/** The counters of one call must belong to one key and its customer, then perhaps to an upstream. There must be at least one. */
export class Limiter {
  readonly copies: CounterCopies;
  private readonly guard: RedisGuard;
  private readonly batcher: Batcher;
  private readonly heldSlots = new Map<Decision['slot'], Counter[]>();
  private readonly isOnRealTime: boolean;
  /** Starts the names of the slots that this process renews. */
  private readonly name = `${randomBytes(9).toString('base64url')}:`;
  private lastSlot = 0;
  private renewal: NodeJS.Timeout | undefined;

  constructor(
    private readonly redis: RedisClient,
    { guard, ...options }: LimiterOptions = {},
  ) {
    this.guard = guard ?? new RedisGuard(redis, DEFAULT_DEADLINE_MS);
    this.isOnRealTime = !options.clock;
    this.batcher = new Batcher(this.guard, options);
    this.copies = new CounterCopies(this.guard, options.clock);
  }

  /** Redis's time, as near as this process knows it. */
  now(): number {
    return this.batcher.now();
  }

  /**
   * Charges every counter or none. Call `release` when an admitted request ends.
   * Without `mayHold`, a leaky bucket refuses what it would have held.
   */
  spend(counters: Counter[], cost: number, done: DecisionCallback, mayHold = true, lease?: Lease): void {
    const action = mayHold ? Action.spend : Action.spendUnlessHeld;
    if (lease) return this.batcher.submit({ action, counters, cost, stamp: lease.name, leaseMs: lease.ms, done });
    if (!counters.some(takesSlot)) return this.batcher.submit({ action, counters, cost, stamp: 0, done });
    const holdSlots: DecisionCallback = (decision, failure) => {
      if (decision?.allowed) this.hold(decision.slot, counters.filter(takesSlot));
      done(decision, failure);
    };
    this.batcher.submit({ action, counters, cost, stamp: `${this.name}${++this.lastSlot}`, done: holdSlots });
  }

  /** What `spend` would decide, at no cost. */
  look(counters: Counter[], cost: number, done: DecisionCallback): void {
    this.batcher.submit({ action: Action.look, counters, cost, stamp: 0, done });
  }

  correct(correction: Correction, done?: DecisionCallback): void {
    this.batcher.submit(toCommand(correction, done));
  }

  /** For corrections that will not be sent again. Their receipts would otherwise stay for a day. */
  async forgetReceipts(corrections: Correction[]): Promise<void> {
    const keys = corrections.map(({ counter, receipt }) => receiptKey(counter, receipt!));
    const calls = [...chunksOf(keys, (await this.guard.learnSlots()) ? 1 : RECEIPTS_PER_CALL)];
    await Promise.all(calls.map((some) => this.guard.run(some[0]!, () => this.redis.unlink(some))));
  }

  /** Frees an admitted request's concurrency slots. Safe to call twice. */
  release({ slot, standings }: Decision): void {
    if (!slot) return;
    const isLeased = !slot.startsWith(this.name);
    const counters = isLeased ? standings.map(({ counter }) => counter).filter(takesSlot) : this.heldSlots.get(slot);
    if (!counters?.length) return;
    this.heldSlots.delete(slot);
    this.batcher.submit({ action: Action.release, counters, cost: 1, stamp: slot, done: undefined });
  }

  /** Where any counters stand, in their order. Rejects when Redis gives no answer. */
  inspect(counters: Counter[]): Promise<Standing[]> {
    return this.lookAtAll(counters, 0);
  }

  /** The same for people to read, with bans and overage. */
  async describe(counters: Counter[]): Promise<LimitDescription[]> {
    return (await this.lookAtAll(counters, IN_DETAIL)).map(describeLimit);
  }

  private async lookAtAll(counters: Counter[], stamp: number): Promise<Standing[]> {
    const chunks: Counter[][] = [];
    for (const counter of counters) {
      const last = chunks.at(-1);
      const fits = last && last.length < COUNTERS_PER_LOOK;
      if (fits && groupPrefix(last[0]!.subject) === groupPrefix(counter.subject)) last.push(counter);
      else chunks.push([counter]);
    }
    const looks = chunks.map(
      (chunk) =>
        new Promise<Decision | undefined>((done) =>
          this.batcher.submit({ action: Action.look, counters: chunk, cost: 1, stamp, done }),
        ),
    );
    return (await Promise.all(looks)).flatMap((decision) => {
      if (!decision) throw new Error('Redis did not answer');
      return decision.standings;
    });
  }

  /** Clears usage and bans. */
  reset(counters: Counter[]): Promise<void> {
    return this.copies.remove(counters.map((counter) => counterKey(counter)));
  }

  /** Removes its tickets and its counters. */
  async forgetTenant(tenantId: string): Promise<void> {
    const tickets = new Unsettled(this.guard);
    for await (const names of tickets.names(tenantId)) await Promise.all(names.map((name) => tickets.remove(name)));
    await deleteByPrefix(this.redis, tenantPrefix(tenantId));
  }

  /** Waits for releases and refunds that are still on their way. */
  async close(): Promise<void> {
    clearInterval(this.renewal);
    await this.batcher.drain();
  }

  /** Runs by itself while slots are held, unless a clock is supplied: a timer would fire at no known time of that clock. */
  renewSlots(): void {
    for (const [stamp, counters] of this.heldSlots) {
      this.batcher.submit({ action: Action.renew, counters, cost: 1, stamp, done: undefined });
    }
  }

  private hold(slot: Decision['slot'], counters: Counter[]): void {
    this.heldSlots.set(slot, counters);
    if (this.isOnRealTime) this.renewal ??= setInterval(() => this.renewSlots(), SLOT_LEASE_MS / 4).unref();
  }
}
