import type { Store, StoreOptions } from '#libs/embedded';
import type { Logger } from '#libs/logging';
import { Backoff } from '../backoff.js';
import type { Lifetime } from '../serve.js';

/** Starts an embedded store, and starts it again on the same port whenever it dies. Resolves to its URL. */
export async function superviseStore(
  start: (options: StoreOptions) => Promise<Store>,
  options: StoreOptions,
  lifetime: Lifetime,
  logger: Logger,
): Promise<string> {
  const first = await start(options);
  let { server } = first;
  const closing = new AbortController();

  async function keepRunning(): Promise<void> {
    const backoff = new Backoff();
    for (;;) {
      const cause = await server.exited;
      if (!(await backoff.wait(closing.signal))) return;
      logger.error({ cause, output: server.lastOutput }, `${server.name} ended: starting it again`);
      try {
        ({ server } = await start({ ...options, port: first.port }));
        if (closing.signal.aborted) await server.stop();
      } catch (error) {
        logger.error({ cause: (error as Error).message }, `${server.name} did not start`);
      }
    }
  }

  const supervising = keepRunning();
  lifetime.onStop(() => {
    closing.abort();
    return Promise.all([server.stop(), supervising]);
  });
  return first.url;
}
