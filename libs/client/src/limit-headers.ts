import type { ServerClock } from './server-clock.js';

/** What one response says of the tightest limit. */
export interface Reading {
  limit: number | undefined;
  remaining: number;
  /** On our clock, and up to a second late, since the headers round up. */
  resetAt: number | undefined;
}

/** Some servers send `X-RateLimit-Reset` as seconds from now. No delay is this long, and no epoch time this early. */
const EARLIEST_EPOCH_SECONDS = 1e9;

function toNumber(text: string | null | undefined): number | undefined {
  return text && /^\d{1,13}(\.\d+)?$/.test(text) ? Number(text) : undefined;
}

const after = (now: number, seconds: number | undefined) => (seconds === undefined ? undefined : now + seconds * 1000);

/** RFC 9110, section 10.2.3: seconds or an HTTP date. */
export function readRetryTime(headers: Headers, now: number, clock: ServerClock): number | undefined {
  const retryAfter = headers.get('retry-after') ?? '';
  const date = /^[A-Z][a-z]{2}.* \d\d:\d\d:\d\d/.test(retryAfter)
    ? Date.parse(retryAfter.replace(/( GMT)?$/, ' GMT'))
    : NaN;
  if (!Number.isNaN(date)) return clock.toLocal(date);
  return after(now, toNumber(retryAfter) ?? toNumber(headers.get('x-rate-limit-retry-after-seconds')));
}

export function readLimit(headers: Headers, now: number, clock: ServerClock): Reading | undefined {
  // A soft limit refuses nothing, and credits do not come back by waiting.
  if (['soft', 'prepaid'].includes(headers.get('x-ratelimit-mode') ?? '')) return undefined;
  const reading = readXRateLimit(headers, now, clock) ?? readIetf(headers, now) ?? readRemainingAlone(headers);
  // Half a dollar may pay for many calls, so only nothing at all is a reason to wait.
  return reading && { ...reading, remaining: Math.ceil(reading.remaining) };
}

function readXRateLimit(headers: Headers, now: number, clock: ServerClock): Reading | undefined {
  const remaining = toNumber(headers.get('x-ratelimit-remaining'));
  if (remaining === undefined) return undefined;
  const reset = toNumber(headers.get('x-ratelimit-reset'));
  const resetAt = reset && reset >= EARLIEST_EPOCH_SECONDS ? clock.toLocal(reset * 1000) : after(now, reset);
  return { limit: toNumber(headers.get('x-ratelimit-limit')), remaining, resetAt };
}

/** draft-ietf-httpapi-ratelimit-headers-10: `RateLimit: "default";r=50;t=30`, `RateLimit-Policy: "default";q=100`. Later drafts have `a` for `r` and `w` for `t`. */
function readIetf(headers: Headers, now: number): Reading | undefined {
  const policies = listItems(headers.get('ratelimit-policy'));
  const readings = listItems(headers.get('ratelimit')).flatMap(({ name, parameter }) => {
    const remaining = parameter('r') ?? parameter('a');
    const limit = policies.find((policy) => policy.name === name)?.parameter('q');
    return remaining === undefined ? [] : [{ limit, remaining, resetAt: after(now, parameter('t') ?? parameter('w')) }];
  });
  return readings.sort((a, b) => a.remaining - b.remaining || (b.resetAt ?? 0) - (a.resetAt ?? 0))[0];
}

function listItems(header: string | null) {
  return (header?.split(',') ?? []).map((item) => {
    const [name, ...parameters] = item.split(';').map((part) => part.trim());
    const parameter = (key: string) =>
      toNumber(parameters.find((text) => text.startsWith(`${key}=`))?.slice(key.length + 1));
    return { name, parameter };
  });
}

function readRemainingAlone(headers: Headers): Reading | undefined {
  const remaining = toNumber(headers.get('x-rate-limit-remaining'));
  return remaining === undefined ? undefined : { limit: undefined, remaining, resetAt: undefined };
}
