import { setImmediate } from 'node:timers/promises';

const TURN_MS = 10;

/** For long loops: awaiting the result in each round lets other requests be served every few milliseconds. */
export function pacer(): () => Promise<void> {
  let turnEnd = performance.now() + TURN_MS;
  return async () => {
    if (performance.now() < turnEnd) return;
    await setImmediate();
    turnEnd = performance.now() + TURN_MS;
  };
}
