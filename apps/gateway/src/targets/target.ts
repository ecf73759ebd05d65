import type { TargetReport } from '#libs/catalog';

const FAILURES_IN_A_ROW = 5;
const FAILED_CHECKS_IN_A_ROW = 2;
const FIRST_ABSENCE_MS = 10_000;
const LONGEST_ABSENCE_MS = 300_000;
/** What calls have shown is forgotten if no further one is made for this long. */
const MEMORY_MS = 2 * LONGEST_ABSENCE_MS;

type Trouble = NonNullable<TargetReport['down']>;

/** One instance of a backend, as this process has found it. Times are epoch milliseconds. */
export class Target {
  open = 0;
  weight = 1;
  /** Its standing in the round robin among targets that are equally busy. */
  credit = 0;
  isBeingChecked = false;
  lastCheckAt = -Infinity;
  private failures = 0;
  private absences = 0;
  private backAt = 0;
  private callTrouble: (Trouble & { isUnreachable: boolean }) | undefined = undefined;
  private failedChecks = 0;
  private checkTrouble: Trouble | undefined = undefined;
  private hasPassedCheck = false;

  constructor(
    readonly origin: string,
    private readonly wentDown: (cause: string) => void,
  ) {}

  /** Once its absence is over it gets one call at a time, until one of them succeeds. */
  isLeftOut(): boolean {
    if (this.checkTrouble) return true;
    return this.callTrouble !== undefined && (this.open > 0 || Date.now() < this.backAt);
  }

  /** Undefined if there is nothing to say. */
  report(): Pick<TargetReport, 'down'> | undefined {
    if (this.callTrouble && Date.now() > this.backAt + MEMORY_MS) this.succeeded();
    const trouble = this.checkTrouble ?? this.callTrouble;
    if (trouble) return { down: { cause: trouble.cause, since: trouble.since } };
    return this.hasPassedCheck ? {} : undefined;
  }

  succeeded(): void {
    this.failures = this.absences = 0;
    this.callTrouble = undefined;
  }

  /** One that cannot be connected to is left out at once. */
  failed(cause: string, isUnreachable = false): void {
    const now = Date.now();
    if (!isUnreachable && ++this.failures < FAILURES_IN_A_ROW && !this.callTrouble) return;
    if (!this.callTrouble) this.wentDown(cause);
    // Calls that were already open when it was left out do not lengthen its absence.
    if (!this.callTrouble || now >= this.backAt)
      this.backAt = now + Math.min(FIRST_ABSENCE_MS * 2 ** this.absences++, LONGEST_ABSENCE_MS);
    this.callTrouble = { cause, since: this.callTrouble?.since ?? now, isUnreachable };
  }

  /** A check shows that it can be reached, but not that its other paths work. */
  passedCheck(): void {
    this.forgetChecks();
    this.hasPassedCheck = true;
    if (this.callTrouble?.isUnreachable) this.succeeded();
  }

  failedCheck(why: string): void {
    if (++this.failedChecks < FAILED_CHECKS_IN_A_ROW && this.hasPassedCheck) return;
    const cause = `health check: ${why}`;
    if (!this.checkTrouble) this.wentDown(cause);
    this.checkTrouble = { cause, since: this.checkTrouble?.since ?? Date.now() };
  }

  forgetChecks(): void {
    this.failedChecks = 0;
    this.checkTrouble = undefined;
    this.hasPassedCheck = false;
  }
}
