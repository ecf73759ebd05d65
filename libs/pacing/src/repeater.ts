import { setTimeout as sleep } from 'node:timers/promises';
import type { FallbackKind, Fallbacks } from '#libs/logging';

type Work = (stopped: AbortSignal) => Promise<void>;

/** The base of whatever works in the background between `start` and `stop`. */
export abstract class Repeater {
  private readonly stopping = new AbortController();
  private readonly jobs: [kind: FallbackKind, pauseMs: number, work: Work][] = [];
  private running: Promise<void>[] = [];

  constructor(protected readonly fallbacks: Fallbacks) {}

  start(): void {
    this.running = this.jobs.map((job) => this.run(...job));
  }

  /** Waits for the work in hand. */
  async stop(): Promise<void> {
    this.stopping.abort();
    await Promise.all(this.running);
  }

  /** Has `work` run again and again, never twice at once. A failure is a fallback of the given kind. */
  protected repeat(kind: FallbackKind, pauseMs: number, work: Work): void {
    this.jobs.push([kind, pauseMs, work]);
  }

  private async run(kind: FallbackKind, pauseMs: number, work: Work): Promise<void> {
    const stopped = this.stopping.signal;
    while (!stopped.aborted) {
      try {
        await work(stopped);
        this.fallbacks.end(kind, `${kind} works again`);
      } catch (error) {
        this.fallbacks.note(kind, error);
      }
      await sleep(pauseMs, undefined, { signal: stopped }).catch(() => {});
    }
  }
}
