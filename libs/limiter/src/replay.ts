import TinyQueue from 'tinyqueue';
import { costUnder, type Counter, refundsStatus, type Units } from '#libs/policy';
import type { RedisGuard } from '#libs/redis';
import { deliverReply, encodeBatch } from './batch-format.js';
import { DEFAULT_MAX_VALUES, MAX_COUNTERS_PER_SCRIPT } from './batcher.js';
import { takesSlot, toCommand } from './charges.js';
import { replayScript } from './scripts.js';
import { type Decision, Action, type Command } from './command.js';

const COMMANDS_PER_CALL = 2000;
const NUMBER_BYTES = 8;

export interface PastRequest {
  at: number;
  /** At least one, and none of a soft or prepaid rule. */
  counters: Counter[];
  cost: number;
  durationMs: number;
  /** The backend's answer, if it gave one. */
  status: number | undefined;
  /** What it turned out to use. */
  units: Units | undefined;
  done: (decision: Decision) => void;
}

/** One run of the limiter's script. */
interface Step {
  at: number;
  commands: Command[];
  counters: number;
  replyBytes: number;
  marks: (string | number)[];
  needs: string;
}

/** What a request's end changes in one counter, if the request turns out to have been charged there. */
interface Ending {
  at: number;
  command: Command;
  needs: string;
}

function owedAtEnd({ cost, status, units }: PastRequest, counter: Counter): number {
  const charged = costUnder(counter, cost);
  if (status !== undefined && refundsStatus(counter.rule, status)) return -charged;
  return counter.rule.unit ? (units?.[counter.rule.unit] ?? charged) - charged : 0;
}

/** Decides requests of the past, given in order of time, on a Redis of its own. Thousands go in one call. */
export class Replay {
  private steps: Step[] = [];
  private waitingCommands = 0;
  private lastName = 0;
  private readonly endings = new TinyQueue<Ending>([], (a, b) => a.at - b.at);
  private underWay = Promise.resolve();

  constructor(private readonly guard: RedisGuard) {}

  /** Time to `send`. */
  get isFull(): boolean {
    return this.waitingCommands >= COMMANDS_PER_CALL;
  }

  add(request: PastRequest): void {
    const { at, counters, cost, durationMs } = request;
    while ((this.endings.peek()?.at ?? Infinity) <= at) {
      const ending = this.endings.pop()!;
      this.newStep(ending.at, ending.needs).commands.push(ending.command);
      this.waitingCommands++;
    }
    const last = this.steps.at(-1);
    const step =
      last?.at === at && !last.needs && last.counters < MAX_COUNTERS_PER_SCRIPT ? last : this.newStep(at, '');
    // A slot is leased for just as long as its request took, and so needs no release.
    const lease = counters.some(takesSlot) && {
      stamp: `${++this.lastName}`,
      leaseMs: Math.max(1, Math.round(durationMs)),
    };
    step.commands.push({
      action: Action.spend,
      counters,
      cost,
      stamp: 0,
      done: request.done as Command['done'],
      ...lease,
    });
    this.planEndings(request, step);
    step.counters += counters.length;
    step.replyBytes += NUMBER_BYTES * (1 + 3 * counters.length);
    this.waitingCommands++;
  }

  /** Resolves once the call before this one is answered, so that Redis works while the next is made. */
  async send(): Promise<void> {
    const steps = this.steps;
    [this.steps, this.waitingCommands] = [[], 0];
    const encoded = steps.flatMap(({ at, commands, marks, needs }) => {
      const batch = encodeBatch(commands, at, DEFAULT_MAX_VALUES);
      return [at, batch.keys, batch.rules, batch.commands, marks, needs];
    });
    const json = JSON.stringify(encoded);
    await this.underWay;
    this.underWay = replayScript.runGuarded(this.guard, ['replay'], [json]).then((reply) => deliver(steps, reply));
    // The next call meets the failure.
    this.underWay.catch(() => {});
  }

  /** Resolves when every request has its decision. */
  async finish(): Promise<void> {
    await this.send();
    await this.underWay;
  }

  private newStep(at: number, needs: string): Step {
    const step = { at, commands: [], counters: 0, replyBytes: NUMBER_BYTES, marks: [], needs };
    this.steps.push(step);
    return step;
  }

  private planEndings(request: PastRequest, step: Step): void {
    for (const [index, counter] of request.counters.entries()) {
      const owed = owedAtEnd(request, counter);
      if (owed === 0) continue;
      const [needs, verdictAt] = [`${++this.lastName}`, step.replyBytes + 1];
      step.marks.push(needs, verdictAt, verdictAt + NUMBER_BYTES * (3 + 3 * index));
      const command = toCommand({ action: 'correct', counter, cost: owed, chargedAt: request.at });
      this.endings.push({ at: request.at + Math.round(request.durationMs), command, needs });
    }
  }
}

function deliver(steps: Step[], reply: Buffer): void {
  let offset = 0;
  for (const { commands, replyBytes, needs } of steps) {
    if (needs) continue;
    const { outdated, unreadable } = deliverReply(commands, reply.subarray(offset, (offset += replyBytes)));
    if (outdated.length + unreadable.length > 0) throw new Error('The limiter left a replayed request undecided');
  }
}
