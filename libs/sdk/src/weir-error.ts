/** What Weir says of a request that it did not serve. */
export interface ErrorBody {
  statusCode: number;
  message: string;
  issues?: { path: string; message: string }[];
}

/** A call to Weir that did not succeed. */
export class WeirError extends Error {
  override readonly name = 'WeirError';
  /** Undefined when no answer arrived. */
  readonly status: number | undefined;
  /** The fields at fault, for a 400. */
  readonly issues: NonNullable<ErrorBody['issues']>;

  constructor(message: string, { statusCode, issues = [] }: Partial<ErrorBody> = {}, cause?: unknown) {
    super(message, cause === undefined ? undefined : { cause });
    [this.status, this.issues] = [statusCode, issues];
  }
}

/** `fetch` says only "fetch failed", and keeps the reason in `cause`. */
export function reasonOf(error: unknown): string {
  const { cause, message, code } = error as Error & { code?: string };
  return cause instanceof Error ? reasonOf(cause) : message || (code ?? 'unknown cause');
}

/** Checks the two options that every client has, and gives the URL without a slash at its end. */
export function baseUrlOf({ url, token }: { url: string; token: string }): string {
  if (!/^https?:\/\/[^/?#@\s]+(?:\/[^?#\s]*)?$/i.test(url))
    throw new TypeError('Weir needs a url that starts with http:// or https://, without a password or a query.');
  if (typeof token !== 'string' || token === '') throw new TypeError('Weir needs a token, and none was given.');
  if (!/^[\x20-\x7e]+$/.test(token)) throw new TypeError('Weir needs a token of plain ASCII, without line breaks.');
  return url.replace(/\/+$/, '');
}
