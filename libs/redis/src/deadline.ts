export class DeadlineError extends Error {
  constructor(
    message: string,
    /** The work, which may still succeed. */
    readonly late?: Promise<unknown>,
  ) {
    super(message);
  }
}

/** What a `catch` would be given. Passing it down saves each call a promise. */
export type Recover<T> = (error: Error) => Promise<T>;

/** Rejects when `work` has not settled in time. The work itself goes on. */
export function withDeadline<T>(work: Promise<T>, deadlineMs: number, recover?: Recover<T>): Promise<T> {
  return new Promise((resolve) => {
    let isOver = false;
    const end = (outcome: T | Promise<T>) => {
      isOver = true;
      clearTimeout(timer);
      resolve(outcome);
    };
    const fail = (error: Error) => isOver || end(Promise.reject(error).catch(recover));
    // After a stall of this process, timers run before sockets are read: give a reply that has arrived its turn.
    const timer = setTimeout(
      () => setImmediate(() => fail(new DeadlineError(`Redis did not answer within ${deadlineMs} ms`, work))),
      deadlineMs,
    );
    work.then(end, fail);
  });
}
