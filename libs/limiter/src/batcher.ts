import { randomBytes } from 'node:crypto';
import { mastersOf, type RedisGuard, Script } from '#libs/redis';
import { deliverReply, encodeBatch } from './batch-format.js';
import { groupPrefix } from './counter-key.js';
import type { Ticket } from './ticket.js';

/** Bounds how long one script keeps Redis from other clients: about a millisecond. */
const MAX_COUNTERS_PER_SCRIPT = 256;
const MAX_CLOCK_CORRECTIONS = 2;

const script = Script.fromFiles(
  new URL('./lua/', import.meta.url),
  ...['prelude', 'fixed-window', 'sliding-window', 'token-bucket', 'leaky-bucket', 'concurrency', 'decide'],
);

const groupOf = (ticket: Ticket) => groupPrefix(ticket.counters[0]!.subject);

/** Sends the tickets of one event-loop turn as one script call, or on a cluster as one for each hash tag. */
export class Batcher {
  private waiting: Ticket[] = [];
  private readonly inFlight = new Set<Promise<void>>();
  private readonly name = `${randomBytes(9).toString('base64url')}:`;
  /** Each node's time minus `performance.now()`, as of its last reply. */
  private readonly clockOffsets = new Map<string, number>();
  private lastOffset = Date.now() - performance.now();

  constructor(
    private readonly guard: RedisGuard,
    private readonly clock: (() => number) | undefined,
  ) {}

  /** Redis's time, as near as this process knows it. */
  now(): number {
    return this.clock?.() ?? Math.floor(performance.now() + this.lastOffset);
  }

  submit(ticket: Ticket): void {
    if (this.waiting.push(ticket) === 1) setImmediate(this.flush);
  }

  /** Resolves when all that was submitted has been answered or has failed. */
  async drain(): Promise<void> {
    while (this.waiting.length > 0 || this.inFlight.size > 0) {
      this.flush();
      await Promise.all(this.inFlight);
    }
  }

  private readonly flush = (): void => {
    const tickets = this.waiting;
    this.waiting = [];
    if (!this.guard.redis.isCluster) return this.sendInChunks(tickets);

    const groups = new Map<string, Ticket[]>();
    for (const ticket of tickets) {
      const group = groupOf(ticket);
      if (!groups.get(group)?.push(ticket)) groups.set(group, [ticket]);
    }
    // One write to each node carries all of its calls.
    const sockets = mastersOf(this.guard.redis).flatMap((node) => (node.status === 'ready' ? [node.stream] : []));
    for (const socket of sockets) socket.cork();
    for (const group of groups.values()) this.sendInChunks(group);
    for (const socket of sockets) socket.uncork();
  };

  private sendInChunks(tickets: Ticket[]): void {
    for (let start = 0, end = 0; start < tickets.length; start = end) {
      let counters = 0;
      while (end < tickets.length && counters < MAX_COUNTERS_PER_SCRIPT) counters += tickets[end++]!.counters.length;
      const sending = this.send(tickets.slice(start, end)).finally(() => this.inFlight.delete(sending));
      this.inFlight.add(sending);
    }
  }

  private async send(batch: Ticket[]): Promise<void> {
    const group = groupOf(batch[0]!);
    const reply = await this.guard.run(group, () => this.evaluate(batch, group)).catch(() => undefined);
    if (reply) deliverReply(batch, reply);
    else for (const ticket of batch) ticket.done?.(undefined);
  }

  /**
   * The script does nothing if it runs after the deadline, as it would when a frozen Redis wakes, or outside the
   * calendar windows sent. Only then is a batch sent again, with the time that the script replied.
   */
  private async evaluate(batch: Ticket[], group: string): Promise<Buffer> {
    const node = this.guard.nodeOf(group);
    const giveUpAt = performance.now() + this.guard.deadlineMs;
    const expectsAnswers = batch.some((ticket) => ticket.done);
    for (let corrections = 0; corrections <= MAX_CLOCK_CORRECTIONS && performance.now() < giveUpAt; corrections++) {
      const offset = this.clockOffsets.get(node) ?? this.lastOffset;
      const supplied = this.clock?.();
      const { keys, rules, tickets } = encodeBatch(batch, supplied ?? Math.floor(performance.now() + offset));
      const deadline = supplied === undefined && expectsAnswers ? Math.ceil(giveUpAt + offset) : 0;
      const reply = await script.runForBytes(this.guard.redis, keys, [
        supplied ?? '',
        deadline,
        this.name,
        rules,
        tickets,
      ]);
      const time = reply.readDoubleLE(0);
      this.lastOffset = Math.abs(time) - performance.now();
      this.clockOffsets.set(node, this.lastOffset);
      if (time >= 0) return reply;
    }
    throw new Error('Redis ran a decision too late');
  }
}
