import type { PublishedRule } from './published-rules.js';
import { type Flight, Quota } from './quota.js';
import { RateLimitError } from './rate-limit-error.js';
import { ServerClock } from './server-clock.js';

/** A provider may lift a limit early, so a call that cannot outwait it is sent anyway, at most this often. */
const RECHECK_MS = 5000;
const RULES_MAX_AGE_MS = 60_000;
const MAX_TIMER_MS = 2 ** 31 - 1;

export interface Turn {
  cost: number;
  deadline: number;
  signal: AbortSignal;
  isRetry: boolean;
  fetchRules: (() => Promise<PublishedRule[]>) | undefined;
}

interface Waiter extends Turn {
  finish(outcome: Flight | Error): void;
}

/** The calls that share a quota, waiting in order. Retries go first. */
export class Lane {
  readonly quota = new Quota();
  readonly clock = new ServerClock();
  private readonly retries = new Set<Waiter>();
  private readonly firstTries = new Set<Waiter>();
  private timer: ReturnType<typeof setTimeout> | undefined;
  private rulesAskedAt = -Infinity;

  get isIdle(): boolean {
    return this.quota.isIdle && !this.head();
  }

  /** The caller must report the flight's end to `quota`, then call `advance`. */
  waitForTurn(turn: Turn): Promise<Flight> {
    return new Promise((resolve, reject) => {
      turn.signal.throwIfAborted();
      const queue = turn.isRetry ? this.retries : this.firstTries;
      const leave = () => {
        queue.delete(waiter);
        turn.signal.removeEventListener('abort', abort);
      };
      const abort = () => {
        leave();
        reject(turn.signal.reason as Error);
        this.advance();
      };
      const finish = (outcome: Flight | Error) => {
        leave();
        if (outcome instanceof Error) reject(outcome);
        else resolve(outcome);
      };
      const waiter = { ...turn, finish };
      turn.signal.addEventListener('abort', abort);
      queue.add(waiter);
      if (this.head() === waiter) this.advance();
    });
  }

  advance(): void {
    clearTimeout(this.timer);
    for (let waiter = this.head(); waiter; waiter = this.head()) {
      const { quota } = this;
      const now = Date.now();
      const sendAt = quota.nextSendAt(waiter.cost);
      const cannotOutwait = now >= waiter.deadline || quota.closedUntil(waiter.cost) > waiter.deadline;
      if (sendAt <= now || (cannotOutwait && quota.isIdle && now - quota.lastAnswerAt >= RECHECK_MS)) {
        waiter.finish(quota.depart(now, waiter.cost));
      } else if (cannotOutwait) {
        waiter.finish(new RateLimitError(sendAt));
      } else {
        this.refreshRules(waiter, now);
        const delay = Math.min(sendAt - now, waiter.deadline - now, MAX_TIMER_MS);
        this.timer = setTimeout(() => this.advance(), delay);
        return;
      }
    }
  }

  private head(): Waiter | undefined {
    return (this.retries.size ? this.retries : this.firstTries).values().next().value;
  }

  private refreshRules({ fetchRules }: Waiter, now: number): void {
    if (!fetchRules || !this.quota.isLimited || now - this.rulesAskedAt < RULES_MAX_AGE_MS) return;
    this.rulesAskedAt = now;
    void fetchRules().then((rules) => {
      this.quota.forecast.rules = rules;
      this.advance();
    });
  }
}
