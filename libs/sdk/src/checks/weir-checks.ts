import { baseUrlOf, type ErrorBody, WeirError } from '../weir-error.js';
import { Batcher } from './batcher.js';
import { posterFor } from './poster.js';
import type { Check, CheckResult, Settlement } from './types.js';

export interface ChecksOptions {
  /** A gateway's ops port, such as `http://127.0.0.1:8081`. */
  url: string;
  /** An admin token with the role `checker`. */
  token: string;
  /** How long to wait for an answer. Default: 2,000. */
  timeoutMs?: number;
}

/** A check that Weir has refused to decide, for a fault of its own. */
export type Undecided = ErrorBody & { bodyFields?: string[] };

const TOO_EARLY = 425;
const RETRY_PAUSES_MS = [100, 500, 2000, 5000, 10_000, 30_000, 60_000, 120_000];
const MAX_SETTLEMENTS_RETRIED = 50_000;

export const isOutage = ({ status }: WeirError) => status === undefined || status >= 500;

/** Checks and settlements. Those of one turn of the event loop travel together. */
export class WeirChecks {
  private readonly batcher: Batcher;
  private readonly settling = new Set<Promise<unknown>>();
  /** Each ends one settlement's pause. */
  private readonly pauses = new Set<() => void>();
  private isClosing = false;

  /** With `brief`, the result of an admitted check has no figures, and costs less. */
  constructor(options: ChecksOptions, { brief = false } = {}) {
    const [url, { token, timeoutMs = 2000 }] = [baseUrlOf(options), options];
    if (!(timeoutMs > 0 && timeoutMs <= 600_000)) throw new TypeError('timeoutMs must be from 1 to 600,000.');
    this.batcher = new Batcher(posterFor(`${url}/v1/checks`, token), url, timeoutMs, brief);
  }

  /** Rejects with a `WeirError` unless Weir has decided. It is not sent again, because Weir may have counted it. */
  check(check: Check): Promise<CheckResult> {
    return new Promise((resolve, reject) =>
      this.ask(check, (answer) => {
        if (answer instanceof WeirError) reject(answer);
        else if ('response' in answer) resolve(answer);
        else reject(new WeirError(answer.message, answer));
      }),
    );
  }

  /** As `check`, without a promise. */
  ask(check: Check, done: (answer: CheckResult | Undecided | WeirError) => void): void {
    this.batcher.add('checks', check, (answer) => {
      if ((answer as ErrorBody).statusCode !== TOO_EARLY) done(answer as CheckResult);
      else this.batcher.sendAlone(check, (second) => done(second as CheckResult));
    });
  }

  /** A ticket counts once, so this is tried again for some minutes while Weir cannot take it. */
  settle(settlement: Settlement): Promise<void> {
    const settled = this.persist(settlement);
    const tracked: Promise<unknown> = settled.catch(() => {}).then(() => this.settling.delete(tracked));
    this.settling.add(tracked);
    return settled;
  }

  /** Gives each settlement that is under way one last try. Call it before the process ends. */
  async close(): Promise<void> {
    this.isClosing = true;
    for (const end of this.pauses) end();
    while (this.settling.size > 0) await Promise.all(this.settling);
  }

  private async persist(settlement: Settlement): Promise<void> {
    for (let attempt = 0; ; attempt++) {
      const answer = await new Promise<object>((done) => this.batcher.add('settlements', settlement, done));
      if ('settled' in answer) return;
      const error = answer instanceof WeirError ? answer : new WeirError((answer as ErrorBody).message, answer);
      // The attempt whose answer was lost has settled it.
      if (attempt > 0 && error !== answer && error.status === 404) return;
      const pauseMs = RETRY_PAUSES_MS[attempt];
      if (!isOutage(error) || !pauseMs || this.isClosing || this.pauses.size >= MAX_SETTLEMENTS_RETRIED) throw error;
      await this.pause(pauseMs);
    }
  }

  private pause(ms: number): Promise<void> {
    return new Promise((resolve) => {
      const end = () => {
        clearTimeout(timer);
        this.pauses.delete(end);
        resolve();
      };
      const timer = setTimeout(end, ms);
      this.pauses.add(end);
    });
  }
}
