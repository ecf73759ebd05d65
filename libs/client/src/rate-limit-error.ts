/** A call was never sent, because its turn would not come within `maxWaitMs`. */
export class RateLimitError extends Error {
  override readonly name = 'RateLimitError';
  /** The earliest time at which a call may pass. */
  readonly retryAt: Date;

  constructor(retryAt: number) {
    super('The call was not sent: the rate limit would hold it for longer than maxWaitMs. Try later, or allow more.');
    this.retryAt = new Date(retryAt);
  }
}
