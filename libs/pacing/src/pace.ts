import { setImmediate } from 'node:timers/promises';

const TURN_MS = 5;

let turnEnd = 0;
let nextTurn: Promise<void> | undefined;

/**
 * For long loops: awaiting this in each round lets other requests be served every few milliseconds. All loops of a thread
 * share that time, so a hundred of them hold it no longer than one round of each takes.
 */
export function pace(): Promise<void> | undefined {
  if (performance.now() < turnEnd) return undefined;
  return (nextTurn ??= setImmediate().then(() => {
    nextTurn = undefined;
    turnEnd = performance.now() + TURN_MS;
  }));
}

/** Runs work that yields wherever it may be paused. */
export async function inSlices<Result>(work: Generator<void, Result>): Promise<Result> {
  for (;;) {
    const step = work.next();
    if (step.done) return step.value;
    await pace();
  }
}
