export const CREDENTIAL_HEADERS = ['authorization', 'x-api-key'];

const TIMEOUT_MS = 5000;
const DAY = 86_400_000;
const UNITS: Record<string, number> = { ms: 1, s: 1000, m: 60_000, h: 3_600_000, d: DAY };
const NAMED_PERIODS: Record<string, string> = { second: '1s', minute: '1m', hour: '1h', day: '1d', week: '7d' };

export interface PublishedRule {
  algorithm: string;
  limit: number;
  burst: number;
  /** NaN for a rule without a period of one length. */
  periodMs: number;
  banMs: number;
}

interface Row {
  algorithm: string;
  limit: number;
  period?: string | null;
  burst?: number | null;
  periodTimeSpan?: string | number | null;
  mode?: string;
  unit?: string;
}

function toMs(duration: string | number): number {
  if (typeof duration === 'number') return duration * 1000;
  const [, amount, unit = ''] = /^(\d+)([a-z]+)$/.exec(NAMED_PERIODS[duration] ?? duration) ?? [];
  return Number(amount) * (UNITS[unit] ?? NaN);
}

/** The rules that a Weir gateway applies to the sender of `request`. Empty when the server does not say. */
export async function fetchPublishedRules(send: typeof fetch, request: Request): Promise<PublishedRule[]> {
  const headers = [...request.headers].filter(([name]) => CREDENTIAL_HEADERS.includes(name));
  try {
    const url = new URL('/.well-known/rate-limits', request.url);
    const response = await send(new Request(url, { headers, redirect: 'error' }), {
      signal: AbortSignal.timeout(TIMEOUT_MS),
    });
    const { limits } = (await response.json()) as { limits: Row[] };
    return limits
      .filter((row) => (row.mode ?? 'enforce') === 'enforce' && !row.unit)
      .map(({ algorithm, limit, burst, period, periodTimeSpan }) => ({
        algorithm,
        limit,
        burst: burst ?? limit,
        periodMs: toMs(period ?? ''),
        banMs: toMs(periodTimeSpan ?? 0),
      }));
  } catch {
    return [];
  }
}
