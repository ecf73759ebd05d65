import { isCrossSlot, mastersOf, type RedisGuard } from '#libs/redis';
import { durableChanges, deliverReply, encodeBatch } from './batch-format.js';
import { groupPrefix } from './counter-key.js';
import { isDurable } from './durable/durable-rule.js';
import type { LossWatch } from './durable/loss-watch.js';
import { CLOCK_UNSTEADY, COUNTERS_LOST, fail, UNREADABLE } from './failure.js';
import { decideScript } from './scripts.js';
import type { Command } from './command.js';
import { inTwoSteps } from './two-steps.js';

/** Bounds how long one script keeps Redis from other clients: about a millisecond. */
export const MAX_COUNTERS_PER_SCRIPT = 256;
const MAX_CLOCK_CORRECTIONS = 2;
export const DEFAULT_MAX_VALUES = 100_000;

export interface BatcherOptions {
  /** Replaces Redis's clock, for tests. */
  clock?: () => number;
  /** Keeps durable counters out of a Redis that has lost them. */
  lossWatch?: LossWatch;
  /** Gathers the names of the durable counters that have changed. */
  changed?: Set<string>;
  /** How many values a rule with `per` may have in use for one subject. */
  maxValues?: number;
}

const groupOf = (command: Command) => groupPrefix(command.counters[0]!.subject);
const isDurableCommand = ({ counters }: Command) =>
  counters.some(({ rule, subject }) => rule.wallet ?? (isDurable(rule) && subject.kind !== 'address'));

/** Four grants take the script about as long as a counter. */
function weightOf({ counters }: Command): number {
  let weight = counters.length;
  for (const { rule } of counters) weight += (rule.wallet?.snapshot?.grants.length ?? 0) / 4;
  return weight;
}

/** Sends the commands of one event-loop turn as one script call, or where slots are enforced as one for each hash tag. */
export class Batcher {
  private waiting: Command[] = [];
  private inFlight = 0;
  private readonly whenAnswered: (() => void)[] = [];
  /** Each node's time minus `performance.now()`, as of its last reply. */
  private readonly clockOffsets = new Map<string, number>();
  private lastOffset = Date.now() - performance.now();

  constructor(
    private readonly guard: RedisGuard,
    private readonly options: BatcherOptions,
  ) {}

  /** Redis's time, as near as this process knows it. */
  now(): number {
    return this.options.clock?.() ?? Math.floor(performance.now() + this.lastOffset);
  }

  readonly submit = (command: Command): void => {
    if (this.waiting.push(command) === 1) setImmediate(this.flush);
  };

  /** Resolves when all that was submitted has been answered or has failed. */
  async drain(): Promise<void> {
    while (this.waiting.length > 0 || this.inFlight > 0) {
      this.flush();
      if (this.inFlight > 0) await new Promise<void>((resolve) => this.whenAnswered.push(resolve));
    }
  }

  private readonly flush = (): void => {
    let commands = this.waiting;
    this.waiting = [];
    if (this.options.lossWatch?.isLost) {
      fail(commands.filter(isDurableCommand), COUNTERS_LOST);
      commands = commands.filter((command) => !isDurableCommand(command));
    }
    if (!this.guard.enforcesSlots) return this.sendInChunks(commands);

    const groups = new Map<string, Command[]>();
    for (const whole of commands) {
      for (const command of inTwoSteps(whole, this.submit)) {
        const group = groupOf(command);
        if (!groups.get(group)?.push(command)) groups.set(group, [command]);
      }
    }
    // One write to each node carries all of its calls.
    const sockets = mastersOf(this.guard.redis).flatMap((node) => (node.status === 'ready' ? [node.stream] : []));
    for (const socket of sockets) socket.cork();
    for (const [group, members] of groups) this.sendInChunks(members, group);
    for (const socket of sockets) socket.uncork();
  };

  private sendInChunks(commands: Command[], group?: string): void {
    for (let start = 0, end = 0; start < commands.length; start = end) {
      let counters = 0;
      while (end < commands.length && counters < MAX_COUNTERS_PER_SCRIPT) counters += weightOf(commands[end++]!);
      this.send(commands.slice(start, end), group ?? groupOf(commands[start]!));
    }
  }

  private send(batch: Command[], group: string, corrections = 0): void {
    const wasByTag = this.guard.enforcesSlots;
    this.inFlight++;
    this.evaluate(batch, group).then(
      (reply) => {
        this.answered();
        const { outdated, unreadable } = deliverReply(batch, reply);
        if (unreadable.length > 0) fail(unreadable, UNREADABLE);
        if (outdated.length === 0) return;
        // The reply has put this process's clock right, and with it the calendars.
        if (corrections < MAX_CLOCK_CORRECTIONS) this.send(outdated, group, corrections + 1);
        else fail(outdated, CLOCK_UNSTEADY);
      },
      (error: Error) => {
        this.answered();
        // In neither case did the script run, and the next flush knows better.
        const mayRepeat = error === COUNTERS_LOST || (isCrossSlot(error) && !wasByTag);
        if (mayRepeat) for (const command of batch) this.submit(command);
        else fail(batch, error);
      },
    );
  }

  private answered(): void {
    if (--this.inFlight === 0) for (const resolve of this.whenAnswered.splice(0)) resolve();
  }

  /**
   * The script does nothing if it runs after the deadline, as it would when a frozen Redis wakes. Only
   * then is a batch sent again, with the time that the script replied and a new deadline:
   * Redis has answered, so a busy gateway must not take its own delay for an outage.
   */
  private async evaluate(batch: Command[], group: string): Promise<Buffer> {
    const { clock, lossWatch, changed, maxValues = DEFAULT_MAX_VALUES } = this.options;
    const node = this.guard.nodeOf(group);
    const mayBeTooLate = !clock && batch.some((command) => command.done);
    for (let corrections = 0; corrections <= MAX_CLOCK_CORRECTIONS; corrections++) {
      const sentAt = performance.now();
      const offset = this.clockOffsets.get(node) ?? this.lastOffset;
      const now = clock?.() ?? Math.floor(sentAt + offset);
      const encoded = encodeBatch(batch, now, maxValues);
      const { keys, rules, commands, durable } = encoded;
      const mark = durable.length > 0 ? lossWatch?.markForScript : undefined;
      if (mark) keys.push(mark.key);
      const giveUpAt = mayBeTooLate ? now + this.guard.deadlineMs : 0;
      const args = [clock ? now : '', giveUpAt, rules, commands, mark?.lowest ?? ''];
      const gathers = changed && durable.length > 0;
      if (gathers) args.push('untouched');
      const reply = await decideScript.runGuarded(this.guard, keys, args, group);
      if (reply.length === 0) {
        lossWatch!.noticeLoss();
        throw COUNTERS_LOST;
      }

      // Redis read its clock between the sending and now. The estimate moves only as far as that proves it wrong.
      const time = reply.readDoubleLE(0);
      this.lastOffset = Math.min(Math.max(offset, Math.abs(time) - performance.now()), Math.abs(time) + 1 - sentAt);
      this.clockOffsets.set(node, this.lastOffset);
      if (time < 0) continue;
      if (gathers) for (const key of durableChanges(encoded, reply)) changed.add(key);
      return reply;
    }
    throw CLOCK_UNSTEADY;
  }
}
