import { Inject, Injectable } from '@nestjs/common';
import type { Decision } from '#libs/limiter';
import type { Settings } from '#libs/settings';
import { SETTINGS } from '../tokens.js';

export interface Hold {
  /** By Redis's clock. */
  readonly leavesAt: number;
  readonly resume: (onTime: boolean) => void;
  readonly timer: NodeJS.Timeout;
}

/** The requests that leaky buckets are holding in this process. */
@Injectable()
export class HoldQueue {
  /** Sorted by `leavesAt`. */
  private readonly holds: Hold[] = [];
  private reserved = 0;
  private readonly capacity: number;

  constructor(@Inject(SETTINGS) settings: Settings) {
    this.capacity = settings.WEIR_MAX_HELD_REQUESTS;
  }

  get size(): number {
    return this.holds.length;
  }

  /** Keeps a place while Redis decides, since a request that it has queued must not be turned away afterwards. */
  reserve(): boolean {
    if (this.holds.length + this.reserved >= this.capacity) return false;
    this.reserved++;
    return true;
  }

  unreserve(): void {
    this.reserved--;
  }

  /** Timers start when replies are read, so they can fire out of order. Whichever fires lets all earlier ones go first. */
  hold({ at, holdMs }: Decision, resume: Hold['resume']): Hold {
    const leavesAt = at + holdMs;
    const hold = { leavesAt, resume, timer: setTimeout(() => this.letOut(leavesAt, true), holdMs) };
    this.holds.splice(this.holds.findLastIndex((other) => other.leavesAt <= leavesAt) + 1, 0, hold);
    return hold;
  }

  cancel(hold: Hold): void {
    clearTimeout(hold.timer);
    const index = this.holds.indexOf(hold);
    if (index >= 0) this.holds.splice(index, 1);
  }

  /** For a gateway that stops before their time has come. */
  turnAllAway(): void {
    this.letOut(Infinity, false);
  }

  private letOut(until: number, onTime: boolean): void {
    while (this.holds[0] && this.holds[0].leavesAt <= until) {
      const hold = this.holds.shift()!;
      clearTimeout(hold.timer);
      hold.resume(onTime);
    }
  }
}
