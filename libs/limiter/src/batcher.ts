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
    const reply = await this.evaluate(batch).catch(() => undefined);
    if (reply) deliverReply(batch, reply);
    else for (const ticket of batch) ticket.done?.(undefined);
  }

  /**
   * The script does nothing if it runs after the deadline, as it would when a frozen Redis wakes, or outside the
   * calendar windows sent. Only then is a batch sent again, with the time that the script replied and a new deadline:
   * Redis has answered, so a busy gateway must not take its own delay for an outage.
   */
  private async evaluate(batch: Ticket[]): Promise<Buffer | undefined> {
    const node = this.guard.nodeOf(groupOf(batch[0]!));
    const mayBeTooLate = !this.clock && batch.some((ticket) => ticket.done);
    for (let corrections = 0; corrections <= MAX_CLOCK_CORRECTIONS; corrections++) {
      const sentAt = performance.now();
      const offset = this.clockOffsets.get(node) ?? this.lastOffset;
      const now = this.clock?.() ?? Math.floor(sentAt + offset);
      const { keys, rules, tickets } = encodeBatch(batch, now);
      const args = [this.clock ? now : '', mayBeTooLate ? now + this.guard.deadlineMs : 0, this.name, rules, tickets];
      const reply = await script.runGuarded(this.guard, keys, args);

      // Redis read its clock between the sending and now. The estimate moves only as far as that proves it wrong.
      const time = reply.readDoubleLE(0);
      this.lastOffset = Math.min(Math.max(offset, Math.abs(time) - performance.now()), Math.abs(time) + 1 - sentAt);
      this.clockOffsets.set(node, this.lastOffset);
      if (time >= 0) return reply;
    }
    return undefined;
  }
}
