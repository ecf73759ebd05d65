import type { Lane } from './lane.js';
import { readLimit, readRetryTime } from './limit-headers.js';
import type { Options } from './options.js';
import { fetchPublishedRules } from './published-rules.js';
import type { Flight } from './quota.js';
import { RateLimitError } from './rate-limit-error.js';
import { canNeverPass, isRefusal, isStream, mayHaveChangedSomething } from './replay.js';

/** One call, from its first try to its last. */
export class Call {
  private attempt = 0;

  constructor(
    private readonly request: Request,
    private readonly init: RequestInit,
    private readonly lane: Lane,
    private readonly options: Options,
  ) {}

  async run(): Promise<Response> {
    const { request, lane, options } = this;
    const { body, headers, ...passedOn } = this.init;
    const deadline = Date.now() + options.maxWaitMs;
    const maxAttempts = isStream(body) ? 1 : options.maxAttempts;
    const fetchRules = options.discover ? () => fetchPublishedRules(options.send, request) : undefined;
    const turn = { cost: options.costOf(request), deadline, signal: request.signal, fetchRules };
    let refusal: Response | undefined;

    for (;;) {
      let flight: Flight;
      try {
        flight = await lane.waitForTurn({ ...turn, isRetry: refusal !== undefined });
      } catch (error) {
        if (refusal && error instanceof RateLimitError) return refusal;
        discard(refusal);
        throw error;
      }
      discard(refusal);

      const isLast = ++this.attempt >= maxAttempts;
      const { response, retryAt } = await this.fly(flight, () =>
        options.send(isLast ? request : request.clone(), passedOn),
      );
      if (isLast || retryAt === undefined || retryAt > deadline) return response;
      if (mayHaveChangedSomething(request, response)) return response;
      const waitMs = Math.max(0, retryAt - Date.now());
      options.onRetry?.({ request, status: response.status, attempt: this.attempt, waitMs });
      refusal = response;
    }
  }

  /** Sends one try and tells the lane what came of it. `retryAt` is set when a later try may pass. */
  private async fly(flight: Flight, send: () => Promise<Response>): Promise<{ response: Response; retryAt?: number }> {
    const { quota, clock } = this.lane;
    try {
      const response = await send();
      const now = Date.now();
      clock.observe(response.headers, flight.sentAt, now);
      const namedTime = readRetryTime(response.headers, now, clock);
      const refused = isRefusal(response, namedTime !== undefined);
      if (refused && (namedTime !== undefined || !(await canNeverPass(response)))) {
        const retryAt = namedTime ?? now + this.backOffMs();
        quota.refused(flight, now, retryAt);
        return { response, retryAt };
      }
      const reading = readLimit(response.headers, now, clock);
      if (refused || (!reading && response.status >= 500)) quota.ended(flight, now);
      else quota.admitted(flight, now, reading);
      return { response };
    } catch (error) {
      quota.ended(flight, Date.now());
      throw error;
    } finally {
      this.lane.advance();
    }
  }

  /** Between half and all of 500 ms, 1 s, 2 s and so on. */
  private backOffMs(): number {
    const { baseDelayMs, maxDelayMs } = this.options;
    return Math.round((Math.min(baseDelayMs * 2 ** (this.attempt - 1), maxDelayMs) * (1 + Math.random())) / 2);
  }
}

/** Frees the connection of a response that nobody will read. */
function discard(response: Response | undefined): void {
  response?.body?.cancel().catch(() => undefined);
}
