import cluster, { type Worker } from 'node:cluster';
import type { Logger } from '#libs/logging';
import { StartupError } from '#libs/settings';
import { Backoff } from '../backoff.js';
import type { GatewayUrls, WorkerMessage } from './messages.js';

/** One place in the pool: a worker process, replaced whenever it ends. */
export class WorkerSlot {
  private readonly backoff = new Backoff();
  private worker?: Worker;
  private exited: Promise<number | string> = Promise.resolve(0);

  constructor(
    private readonly env: () => NodeJS.ProcessEnv,
    private readonly logger: Logger,
    private readonly stopping: AbortSignal,
  ) {}

  /** The first worker is not replaced if it cannot start: the settings are wrong, and the operator should hear it. */
  async start(): Promise<GatewayUrls | undefined> {
    const urls = await this.fork();
    void this.keepFilled();
    return urls;
  }

  /** Call once `stopping` is aborted. */
  async stop(deadlineMs: number): Promise<void> {
    this.worker?.process.kill('SIGTERM');
    const deadline = setTimeout(() => this.worker?.process.kill('SIGKILL'), deadlineMs);
    await this.exited;
    clearTimeout(deadline);
  }

  private fork(): Promise<GatewayUrls | undefined> {
    const worker = cluster.fork(this.env());
    this.worker = worker;
    // A message to a worker that has just died fails, and its exit is dealt with below.
    worker.on('error', (err) => this.logger.debug({ err }, 'a gateway worker cannot be reached'));
    this.exited = new Promise((resolve) =>
      worker.process.once('close', (code, signal) => resolve(signal ?? code ?? 1)),
    );
    return new Promise((resolve, reject) => {
      worker.on('message', (message: WorkerMessage) => {
        if (message.type === 'weir:failed') reject(new StartupError(message.reason));
        if (message.type !== 'weir:listening') return;
        this.logger.info({ workerPid: worker.process.pid }, 'gateway worker started');
        resolve(message.urls);
      });
      void this.exited.then((cause) => reject(new StartupError(`A gateway worker ended as it started (${cause}).`)));
    });
  }

  private async keepFilled(): Promise<void> {
    for (;;) {
      const cause = await this.exited;
      if (!(await this.backoff.wait(this.stopping))) return;
      this.logger.error({ workerPid: this.worker?.process.pid, cause }, 'a gateway worker ended: replacing it');
      await this.fork().catch((error: Error) => {
        if (!this.stopping.aborted) this.logger.error({ cause: error.message }, 'a gateway worker did not start');
      });
    }
  }
}
