import { setTimeout as sleep } from 'node:timers/promises';
import type { Logger } from '#libs/logging';

/** Runs `work` again and again, never twice at once. A failure is logged when it begins, not each time it recurs. */
export class RepeatingJob {
  private readonly stopping = new AbortController();
  private running: Promise<void> | undefined;

  constructor(
    private readonly name: string,
    private readonly pauseMs: number,
    private readonly work: (stopped: AbortSignal) => Promise<void>,
    private readonly logger: Logger,
  ) {}

  start(): void {
    this.running = this.repeat(this.stopping.signal);
  }

  async stop(): Promise<void> {
    this.stopping.abort();
    await this.running;
  }

  private async repeat(stopped: AbortSignal): Promise<void> {
    let lastFault: string | undefined;
    while (!stopped.aborted) {
      try {
        await this.work(stopped);
        if (lastFault !== undefined) this.logger.info(`${this.name} works again`);
        lastFault = undefined;
      } catch (error) {
        const { message } = error as Error;
        if (message !== lastFault) this.logger.warn({ cause: message }, `${this.name} failed, and will be tried again`);
        lastFault = message;
      }
      await sleep(this.pauseMs, undefined, { signal: stopped }).catch(() => {});
    }
  }
}
