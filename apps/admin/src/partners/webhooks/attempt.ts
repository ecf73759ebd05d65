import { createHmac } from 'node:crypto';
import { type Dispatcher, request } from 'undici';
import { DAY, HOUR, MINUTE, SECOND } from '#libs/policy';

export const SECRET_PREFIX = 'whsec_';
export const ATTEMPT_TIMEOUT_MS = 15 * SECOND;
/** After each failed attempt but the last. They add up to about a day. */
const WAITS_MS = [
  5 * SECOND,
  30 * SECOND,
  2 * MINUTE,
  10 * MINUTE,
  30 * MINUTE,
  2 * HOUR,
  5 * HOUR,
  8 * HOUR,
  8 * HOUR,
];

export interface Outcome {
  status: number | null;
  /** Null for a success. It never quotes the URL, which may hold a secret, or the answer. */
  error: string | null;
  retryAfter?: string;
}

/** As Standard Webhooks has it. */
function signedHeaders(id: string, body: string, secret: string) {
  const timestamp = String(Math.floor(Date.now() / SECOND));
  const key = Buffer.from(secret.slice(SECRET_PREFIX.length), 'base64');
  const signature = createHmac('sha256', key).update(`${id}.${timestamp}.${body}`).digest('base64');
  return { 'webhook-id': id, 'webhook-timestamp': timestamp, 'webhook-signature': `v1,${signature}` };
}

/** Never rejects. Redirects are not followed, since they could lead anywhere. */
export async function attempt(
  { url, secret }: { url: string; secret: string },
  { deliveryId, body }: { deliveryId: string; body: string },
  dispatcher: Dispatcher,
): Promise<Outcome> {
  const headers = {
    'content-type': 'application/json',
    'user-agent': 'weir',
    ...signedHeaders(deliveryId, body, secret),
  };
  const signal = AbortSignal.timeout(ATTEMPT_TIMEOUT_MS);
  try {
    const answer = await request(url, { method: 'POST', headers, body, dispatcher, signal });
    answer.body.dump().catch(() => {});
    const status = answer.statusCode;
    if (status >= 200 && status < 300) return { status, error: null };
    const error = `It answered ${status}${status < 400 ? ', and redirects are not followed' : ''}.`;
    return { status, error, retryAfter: answer.headers['retry-after']?.toString() };
  } catch (error) {
    const { code, name } = error as NodeJS.ErrnoException;
    const why = signal.aborted
      ? `It gave no answer within ${ATTEMPT_TIMEOUT_MS / SECOND} s.`
      : `It could not be reached (${code ?? name}).`;
    return { status: null, error: why };
  }
}

/** Null when it is time to give up. `attempts` includes the one that has just failed. */
export function nextAttemptAt(attempts: number, retryAfter = '', now = Date.now()): Date | null {
  const usualMs = WAITS_MS[attempts - 1];
  if (usualMs === undefined) return null;
  const askedMs = /^\d+$/.test(retryAfter) ? Number(retryAfter) * SECOND : Date.parse(retryAfter) - now || 0;
  return new Date(now + Math.max(usualMs * (0.8 + 0.4 * Math.random()), Math.min(askedMs, DAY)));
}
