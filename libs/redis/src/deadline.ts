export class DeadlineError extends Error {
  constructor(
    message: string,
    /** The work, which may still succeed. */
    readonly late?: Promise<unknown>,
  ) {
    super(message);
  }
}

/** Rejects when `work` has not settled in time. The work itself goes on. */
export function withDeadline<T>(work: Promise<T>, deadlineMs: number): Promise<T> {
  return new Promise((resolve, reject) => {
    // After a stall of this process, timers run before sockets are read: give a reply that has arrived its turn.
    const timer = setTimeout(
      () => setImmediate(() => reject(new DeadlineError(`Redis did not answer within ${deadlineMs} ms`, work))),
      deadlineMs,
    );
    work.then(
      (value) => {
        clearTimeout(timer);
        resolve(value);
      },
      (error: Error) => {
        clearTimeout(timer);
        reject(error);
      },
    );
  });
}
