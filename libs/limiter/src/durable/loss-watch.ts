import { setTimeout as sleep } from 'node:timers/promises';
import type { Fallbacks } from '#libs/logging';
import { type RedisGuard, withDeadline } from '#libs/redis';
import { FIRST_MARK_KEY, markKeys } from './watermarks.js';

const LOOK_EVERY_MS = 500;
const LOOK_WHILE_LOST_MS = 50;

/**
 * A gateway's view of the watermarks. While one is lower than it has been, durable counters are not to be trusted: a
 * decision on them would give spent quota again, and its charge would be lost under the restored copy.
 */
export class LossWatch {
  private readonly highest = new Map<string, number>();
  private readonly fallen = new Set<string>();
  private stopped = false;
  /** When a mark was last seen to have fallen, by `performance.now()`. */
  lostAt = -Infinity;

  constructor(
    private readonly guard: RedisGuard,
    private readonly fallbacks: Fallbacks,
  ) {}

  get isLost(): boolean {
    return this.fallen.size > 0;
  }

  /** On one Redis, a decision reads the mark along with its counters, and so cannot miss a loss. */
  get markForScript(): { key: string; lowest: number } | undefined {
    return this.guard.enforcesSlots
      ? undefined
      : { key: FIRST_MARK_KEY, lowest: this.highest.get(FIRST_MARK_KEY) ?? 0 };
  }

  noticeLoss(key = FIRST_MARK_KEY): void {
    if (!this.isLost) this.fallbacks.note('counters-lost', 'it was emptied, restored or failed over');
    this.fallen.add(key);
    this.lostAt = performance.now();
  }

  async start(): Promise<void> {
    await this.look();
    void this.keepLooking();
  }

  stop(): void {
    this.stopped = true;
  }

  private async keepLooking(): Promise<void> {
    while (!this.stopped) {
      await sleep(this.isLost ? LOOK_WHILE_LOST_MS : LOOK_EVERY_MS, undefined, { ref: false });
      if (!this.stopped) await this.look();
    }
  }

  /** A mark that cannot be read stays as it was. Decisions on that node fail too, and report it. */
  private async look(): Promise<void> {
    const keys = await markKeys(this.guard).catch(() => []);
    await Promise.allSettled(keys.filter((key) => !this.guard.isSilent(key)).map((key) => this.lookAt(key)));
    if (!this.isLost) this.fallbacks.end('counters-lost', 'durable quotas are counted in Redis again');
  }

  private async lookAt(key: string): Promise<void> {
    const mark = Number(await withDeadline(this.guard.redis.get(key), this.guard.deadlineMs));
    if (mark < (this.highest.get(key) ?? 0)) return this.noticeLoss(key);
    this.highest.set(key, mark);
    this.fallen.delete(key);
  }
}
