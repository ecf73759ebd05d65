import { setTimeout as sleep } from 'node:timers/promises';
import type { FallbackKind, Fallbacks } from '#libs/logging';

/** Runs `work` again and again, never twice at once. A failure is a fallback of the given kind. */
export class RepeatingJob {
  private readonly stopping = new AbortController();
  private running: Promise<void> | undefined;

  constructor(
    private readonly kind: FallbackKind,
    private readonly pauseMs: number,
    private readonly work: (stopped: AbortSignal) => Promise<void>,
    private readonly fallbacks: Fallbacks,
  ) {}

  start(): void {
    this.running = this.repeat(this.stopping.signal);
  }

  async stop(): Promise<void> {
    this.stopping.abort();
    await this.running;
  }

  private async repeat(stopped: AbortSignal): Promise<void> {
    while (!stopped.aborted) {
      try {
        await this.work(stopped);
        this.fallbacks.end(this.kind, `${this.kind} works again`);
      } catch (error) {
        this.fallbacks.note(this.kind, error);
      }
      await sleep(this.pauseMs, undefined, { signal: stopped }).catch(() => {});
    }
  }
}
