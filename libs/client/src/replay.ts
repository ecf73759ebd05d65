const SAFE_METHODS = ['GET', 'HEAD', 'OPTIONS'];

/** True when the server turned the call away without running it, and may take it later. */
export function isRefusal(response: Response, namesRetryTime: boolean): boolean {
  return response.status === 429 || (namesRetryTime && [403, 503].includes(response.status));
}

/** A 503 may come from a backend that had started, and a redirect means that the first request was acted on. */
export function mayHaveChangedSomething(request: Request, response: Response): boolean {
  return !SAFE_METHODS.includes(request.method) && (response.status === 503 || response.redirected);
}

/** A stream is gone once it is sent. */
export function isStream(body: unknown): boolean {
  return typeof body === 'object' && body !== null && ('getReader' in body || Symbol.asyncIterator in body);
}

/** Weir answers `"retryAfter": null` to a call that costs more than a rule can ever hold. */
export async function canNeverPass(response: Response): Promise<boolean> {
  if (!response.headers.get('content-type')?.includes('json')) return false;
  const reader = (response.clone().body as ReadableStream<Uint8Array> | null)?.getReader();
  // Only the first chunk is read, so another server's endless body cannot fill memory.
  const chunk = await reader?.read().catch(() => undefined);
  reader?.cancel().catch(() => undefined);
  return /"retryAfter":\s*null/.test(new TextDecoder().decode(chunk?.value));
}
