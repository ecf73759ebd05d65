import { note } from './output.js';

export const ExitCode = {
  failed: 1,
  /** `weir diff --exit-code` found a difference. */
  differs: 2,
  /** The server cannot be reached or is not ready: trying again may help. */
  unavailable: 3,
} as const;

/** A failure whose message, and lines of detail, are all that the user needs to see. */
export class CommandError extends Error {
  constructor(
    message: string,
    readonly exitCode: number = ExitCode.failed,
    readonly details: string[] = [],
  ) {
    super(message);
  }
}

/** Wraps a command's action so that an expected failure ends as a message and an exit code. */
export function reportingFailures<Args extends unknown[]>(action: (...args: Args) => Promise<void>) {
  return async (...args: Args): Promise<void> => {
    process.stdout.on('error', leaveQuietlyIfReaderLeft);
    try {
      await action(...args);
    } catch (error) {
      if (!(error instanceof CommandError)) throw error;
      note(`error: ${error.message}`);
      for (const detail of error.details) note(`  ${detail}`);
      process.exitCode = error.exitCode;
    }
  };
}

/** As after `weir keys list | head`. */
function leaveQuietlyIfReaderLeft(error: NodeJS.ErrnoException): void {
  if (error.code !== 'EPIPE') throw error;
  process.exit();
}
