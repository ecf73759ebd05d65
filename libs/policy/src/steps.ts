/** Work that yields wherever it may be paused, so that a caller on a shared event loop can run it in slices. */
export type Steps<Result> = Generator<void, Result>;

/** About a millisecond's worth. */
export const PATTERNS_PER_STEP = 100;

export function atOnce<Result>(work: Steps<Result>): Result {
  for (;;) {
    const step = work.next();
    if (step.done) return step.value;
  }
}
