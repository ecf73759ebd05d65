import { Forecast } from './forecast.js';
import type { Reading } from './limit-headers.js';

/** How long a call in flight may keep others waiting for the news that its answer will bring. */
const PATIENCE_MS = 1000;

export interface Flight {
  sentAt: number;
  cost: number;
  /** How many answers had arrived when it left. */
  answersSeen: number;
}

/** What we know of one quota, and so when the next call may leave. When in doubt one call goes ahead to find out. */
export class Quota {
  readonly forecast = new Forecast();
  lastAnswerAt = 0;
  private reading: Reading | 'unlimited' | undefined;
  private answers = 0;
  private answersAtReading = 0;
  private heldUntil = 0;
  private lastSentAt = 0;
  private callsInFlight = 0;
  private costInFlight = 0;
  /** Drops to 1 at a refusal and grows with each admission, so processes that share a key do not all rush at once. */
  private maxInFlight = Infinity;

  get isLimited(): boolean {
    return typeof this.reading === 'object';
  }

  get isIdle(): boolean {
    return this.callsInFlight === 0;
  }

  /** Before this time the server is known to refuse a call of this cost. */
  closedUntil(cost: number): number {
    const { reading } = this;
    if (typeof reading !== 'object' || reading.remaining >= cost) return this.heldUntil;
    return Math.max(this.heldUntil, this.forecast.freeAt(reading, cost) ?? reading.resetAt ?? 0);
  }

  nextSendAt(cost: number): number {
    const { reading } = this;
    const room = reading === 'unlimited' ? Infinity : (reading?.remaining ?? -1) - this.costInFlight;
    if (this.isIdle || (room >= cost && this.callsInFlight < this.maxInFlight)) return this.closedUntil(cost);
    const refillsAt = typeof reading === 'object' && room < cost ? (reading.resetAt ?? 0) : 0;
    return Math.max(this.heldUntil, refillsAt, this.lastSentAt + PATIENCE_MS);
  }

  depart(now: number, cost: number): Flight {
    this.lastSentAt = now;
    this.callsInFlight++;
    this.costInFlight += cost;
    return { sentAt: now, cost, answersSeen: this.answers };
  }

  /** The call ended, and says nothing of the quota. */
  ended(flight: Flight, now: number): void {
    this.lastAnswerAt = now;
    this.answers++;
    this.callsInFlight--;
    this.costInFlight -= flight.cost;
  }

  admitted(flight: Flight, now: number, reading: Reading | undefined): void {
    const known = typeof this.reading === 'object' ? this.reading : undefined;
    // Calls that overlap are answered in any order. Of their readings the lowest is the safe one.
    const isNewer = flight.answersSeen >= this.answersAtReading;
    this.ended(flight, now);
    this.maxInFlight++;
    if (isNewer) this.heldUntil = 0;
    if (reading) {
      this.forecast.recordAdmitted(now, flight.cost);
      if (isNewer || (known ? isTighter(reading, known) : this.reading === 'unlimited')) this.learn(reading);
    } else if (isNewer && (known?.resetAt ?? 0) <= now) {
      this.reading = 'unlimited';
    }
  }

  refused(flight: Flight, now: number, retryAt: number): void {
    this.ended(flight, now);
    this.heldUntil = Math.max(this.heldUntil, retryAt);
    this.maxInFlight = 1;
    this.learn(undefined);
  }

  private learn(reading: Reading | undefined): void {
    this.reading = reading;
    this.answersAtReading = this.answers;
  }
}

function isTighter(a: Reading, b: Reading): boolean {
  return a.remaining === b.remaining ? (a.resetAt ?? 0) > (b.resetAt ?? 0) : a.remaining < b.remaining;
}
