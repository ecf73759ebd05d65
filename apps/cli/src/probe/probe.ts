import { reasonOf } from '#libs/sdk';
import { setTimeout as sleep } from 'node:timers/promises';
import { CommandError, ExitCode } from '../terminal/failure.js';

export interface ProbePlan {
  url: URL;
  method: string;
  key?: string;
  requests: number;
  concurrency: number;
  timeoutMs: number;
  waitMs: number;
}

export interface Refusal {
  status: number;
  /** Times count from the start of the probe. */
  atMs: number;
  retryAfter: number | null;
  rule: string | null;
  limit: number | null;
  period: string | null;
}

export interface ProbeResult {
  sent: number;
  passed: number;
  refused: number;
  statuses: Record<string, number>;
  burstMs: number;
  /** The least `X-RateLimit-Remaining` of the burst. */
  remaining: number | null;
  firstRefusal: Refusal | null;
  passedAgainAtMs: number | null;
}

const POLL_MS = 100;
const MAX_POLLS = 600;
const numberOrNull = (text: string | null) => (text && Number.isFinite(Number(text)) ? Number(text) : null);

/** Sends calls until one is refused, then finds out when one passes again. */
export class Probe {
  private readonly startedAt = performance.now();

  constructor(
    private readonly plan: ProbePlan,
    private readonly report: (state: string) => void,
  ) {}

  async run(): Promise<ProbeResult> {
    const burst = await this.burst();
    return { ...burst, passedAgainAtMs: burst.firstRefusal && (await this.awaitRecovery(burst.firstRefusal)) };
  }

  private now(): number {
    return Math.round(performance.now() - this.startedAt);
  }

  private async burst(): Promise<Omit<ProbeResult, 'passedAgainAtMs'>> {
    const counts = { sent: 0, passed: 0, refused: 0, statuses: {} as Record<string, number> };
    let remaining: number | null = null;
    let firstRefusal: Refusal | null = null;
    let hasFailed = false;
    const sendInTurn = async () => {
      while (counts.sent < this.plan.requests && !firstRefusal && !hasFailed) {
        counts.sent++;
        const answer = await this.call();
        counts.statuses[answer.status] = (counts.statuses[answer.status] ?? 0) + 1;
        counts[answer.refusal ? 'refused' : 'passed']++;
        firstRefusal ??= answer.refusal;
        if (answer.remaining !== null) remaining = Math.min(answer.remaining, remaining ?? Infinity);
        this.report(`${counts.passed} passed`);
      }
    };
    await Promise.all(Array.from({ length: this.plan.concurrency }, sendInTurn)).catch((error: unknown) => {
      hasFailed = true;
      throw error;
    });
    return { ...counts, burstMs: this.now(), remaining, firstRefusal };
  }

  /** `Retry-After` is rounded up to whole seconds, so only its last second is worth polling. */
  private async awaitRecovery({ atMs, retryAfter }: Refusal): Promise<number | null> {
    const deadline = this.now() + this.plan.waitMs;
    const earliest = atMs + ((retryAfter ?? 0) - 1) * 1000;
    if (earliest >= deadline) return null;
    this.report(`refused, and waiting ${retryAfter === null ? 'for a call to pass' : `about ${retryAfter} s`}`);
    await sleep(Math.max(0, earliest - this.now()));
    const pauseMs = retryAfter === null ? Math.max(POLL_MS, this.plan.waitMs / MAX_POLLS) : POLL_MS;
    for (let polls = 0; polls < MAX_POLLS && this.now() < deadline; polls++) {
      if (!(await this.call()).refusal) return this.now();
      await sleep(pauseMs);
    }
    return null;
  }

  private async call(): Promise<{ status: number; remaining: number | null; refusal: Refusal | null }> {
    const { url, method, key, timeoutMs } = this.plan;
    const response = await fetch(url, {
      method,
      redirect: 'manual',
      headers: key ? { authorization: `Bearer ${key}` } : {},
      signal: AbortSignal.timeout(timeoutMs),
    }).catch((error: unknown) => {
      throw new CommandError(`No answer from ${url.origin}: ${reasonOf(error)}`, ExitCode.unavailable);
    });
    const { status, headers } = response;
    const atMs = this.now();
    const header = (...names: string[]) => numberOrNull(names.map((name) => headers.get(name)).find(Boolean) ?? null);
    const remaining = header('x-ratelimit-remaining', 'x-rate-limit-remaining');
    const retryAfter = header('retry-after');
    // A tenant may refuse with 403.
    if (status === 429 || (status === 403 && retryAfter !== null)) {
      const body = ((await response.json().catch(() => null)) ?? {}) as Partial<Refusal>;
      const { rule = null, limit = header('x-ratelimit-limit'), period = null } = body;
      return { status, remaining, refusal: { status, atMs, retryAfter, rule, limit, period } };
    }
    // Read to the end, as a real client would: that frees a concurrency slot.
    await response.body?.pipeTo(new WritableStream()).catch(() => undefined);
    // Going on would spend the address's allowance, which would be mistaken for the key's limit.
    if (status === 401) {
      throw new CommandError(`${url.origin} answered 401: ${key ? 'it does not accept this key' : 'give --key'}.`);
    }
    return { status, remaining, refusal: null };
  }
}
