import { LRUCache } from 'lru-cache';
import { addressBucket } from '#libs/address';

const FAILURES_PER_WINDOW = 20;
const WINDOW_MS = 60_000;
const MAX_ADDRESSES = 10_000;

/** Counts failed logins in this process, so that it works while Redis is down. Valid tokens never come here. */
export class LoginThrottle {
  private readonly windows = new LRUCache<string, { failures: number; endsAt: number }>({ max: MAX_ADDRESSES });

  forgiveOne(address: string): void {
    const window = this.windows.get(addressBucket(address));
    if (window) window.failures--;
  }

  /** The seconds that the address must wait, or 0 while it has failures to spare. */
  recordFailure(address: string, now = Date.now()): number {
    const bucket = addressBucket(address);
    let window = this.windows.get(bucket);
    if (!window || window.endsAt <= now) this.windows.set(bucket, (window = { failures: 0, endsAt: now + WINDOW_MS }));
    return ++window.failures > FAILURES_PER_WINDOW ? Math.ceil((window.endsAt - now) / 1000) : 0;
  }
}
