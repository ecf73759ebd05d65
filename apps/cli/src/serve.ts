import { once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Logger } from '#libs/logging';

export interface Lifetime {
  /** Aborted as soon as the process is asked to stop. */
  stopping: AbortSignal;
  /** Steps run in reverse order, so that each part stops before what it depends on. */
  onStop(step: () => unknown): void;
}

/** Logs the addresses and, later, that a stop has begun, so that the log tells a stop from a crash. */
export function announce(lifetime: Lifetime, logger: Logger, addresses: object): void {
  logger.info(addresses, 'listening');
  lifetime.onStop(() => logger.info('stopping'));
}

const STOP_SIGNALS = ['SIGINT', 'SIGTERM', 'SIGHUP'] as const;
/** One Ctrl-C can arrive twice: from the terminal, and passed on by npm. */
const ECHO_MS = 1000;
const UNFINISHED_START_MS = 5000;

function abortOnSignal(): AbortSignal {
  const controller = new AbortController();
  let firstSignalAt: number | undefined;
  const onSignal = (signal: NodeJS.Signals) => {
    firstSignalAt ??= performance.now();
    if (signal === 'SIGINT' && performance.now() - firstSignalAt > ECHO_MS) process.exit(130);
    controller.abort();
  };
  for (const signal of STOP_SIGNALS) process.on(signal, onSignal);
  return controller.signal;
}

/**
 * Runs `start`, waits for a signal, stops what was started and exits. If `start` fails, what it had started is stopped
 * too. A second Ctrl-C exits without waiting.
 */
export async function serve(start: (lifetime: Lifetime) => Promise<void>): Promise<never> {
  const steps: (() => unknown)[] = [];
  const failures: unknown[] = [];
  const stopping = abortOnSignal();
  const signalled = once(stopping, 'abort');

  try {
    const started = start({ stopping, onStop: (step) => steps.push(step) });
    await Promise.race([started, signalled.then(() => sleep(UNFINISHED_START_MS))]);
    await signalled;
  } catch (error) {
    // Ctrl-C also ends the programs that a start was waiting for, which is no fault.
    if (!stopping.aborted) failures.push(error);
  }
  for (let step = steps.pop(); step; step = steps.pop()) {
    try {
      await step();
    } catch (error) {
      failures.push(error);
    }
  }
  if (failures.length > 0) throw failures[0];
  process.exit(0);
}
