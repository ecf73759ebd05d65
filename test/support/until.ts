import { setTimeout as sleep } from 'node:timers/promises';

/** Polls until `condition` gives something truthy, and resolves to that. A condition that throws is not yet met. */
export async function until<T>(condition: () => T | Promise<T>, { timeoutMs = 30_000, intervalMs = 25 } = {}) {
  const deadline = performance.now() + timeoutMs;
  const timeout = new Error(`Still not true after ${timeoutMs} ms: ${condition}`);
  do {
    try {
      const value = await condition();
      if (value) return value;
    } catch (error) {
      timeout.cause = error;
    }
    await sleep(intervalMs);
  } while (performance.now() < deadline);
  throw timeout;
}
