import type { EventEmitter } from 'node:events';
import { runInNewContext } from 'node:vm';

const LAST_WRITE_MS = 2000;

export interface Output extends EventEmitter {
  flushSync?: () => void;
}

let hasComplained = false;

function complain(error: Error): void {
  if (hasComplained) return;
  hasComplained = true;
  console.error(`The log cannot be written to standard output: ${error.message}`);
}

/** A full disk, or a reader that has gone, must neither end the process nor keep it from ending. */
export function outliveFaults(output: Output, onFault: (error: Error) => void): void {
  const flush = output.flushSync?.bind(output);
  if (!flush) return;
  output.on('error', complain).on('error', onFault);
  // At exit, pino retries a failed write for ever, and deaf to signals. Only a script's timeout can break into that.
  output.flushSync = () => {
    try {
      runInNewContext('flush()', { flush }, { timeout: LAST_WRITE_MS });
    } catch {
      complain(new Error(`its last lines were not taken within ${LAST_WRITE_MS} ms`));
    }
  };
}
