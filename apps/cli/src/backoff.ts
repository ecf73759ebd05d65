import { setTimeout as sleep } from 'node:timers/promises';

const FIRST_MS = 100;
const LONGEST_MS = 10_000;
const STABLE_AFTER_MS = 30_000;

/** The pause before a restart. It doubles while restarts follow each other closely. */
export class Backoff {
  private delayMs = FIRST_MS;
  private lastRestartAt = -Infinity;

  /** Resolves to whether to go ahead: false once `stopping` is aborted. */
  async wait(stopping: AbortSignal): Promise<boolean> {
    const wasStable = performance.now() - this.lastRestartAt > STABLE_AFTER_MS;
    this.delayMs = wasStable ? FIRST_MS : Math.min(this.delayMs * 2, LONGEST_MS);
    await sleep(this.delayMs, undefined, { signal: stopping }).catch(() => {});
    this.lastRestartAt = performance.now();
    return !stopping.aborted;
  }
}
