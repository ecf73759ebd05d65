export interface Lifetime {
  /** Steps run in reverse order, so that each part stops before what it depends on. */
  onStop(step: () => unknown): void;
  /** Stops everything and exits with this error. */
  fail(error: unknown): void;
}

const STOP_SIGNALS = ['SIGINT', 'SIGTERM', 'SIGHUP'] as const;
/** One Ctrl-C can arrive twice: from the terminal, and passed on by npm. */
const ECHO_MS = 1000;

/**
 * Runs `start`, then waits for a signal and stops what was started, also when `start` fails half-way. A second Ctrl-C
 * exits without waiting.
 */
export async function serve(start: (lifetime: Lifetime) => Promise<void>): Promise<never> {
  const steps: (() => unknown)[] = [];
  const failures: unknown[] = [];
  let stop!: () => void;
  const stopping = new Promise<void>((resolve) => (stop = resolve));
  const fail = (error: unknown) => {
    failures.push(error);
    stop();
  };

  let firstSignalAt: number | undefined;
  const onSignal = (signal: NodeJS.Signals) => {
    firstSignalAt ??= performance.now();
    if (signal === 'SIGINT' && performance.now() - firstSignalAt > ECHO_MS) process.exit(130);
    stop();
  };
  for (const signal of STOP_SIGNALS) process.on(signal, onSignal);

  await start({ onStop: (step) => steps.push(step), fail }).catch(fail);
  await stopping;
  for (const step of steps.reverse()) await Promise.resolve().then(step).catch(fail);
  if (failures.length > 0) throw failures[0];
  process.exit(0);
}
