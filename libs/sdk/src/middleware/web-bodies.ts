import { LAST_REPORT_MS } from './gate.js';

const MAX_BODY_BYTES = 2 ** 20;

/** The ways in which a handler may read a request's body, which stays unread for it. Undefined if it is too large. */
export async function readingsOf(request: Request): Promise<unknown[] | undefined> {
  const chunks: Uint8Array[] = [];
  const reader = (request.clone().body as ReadableStream<Uint8Array> | null)?.getReader();
  for (let size = 0, part; (part = await reader?.read()) && !part.done; chunks.push(part.value)) {
    if ((size += part.value.length) > MAX_BODY_BYTES) return void reader!.cancel().catch(() => {});
  }
  const copy = new Response(new Blob(chunks), {
    headers: { 'content-type': request.headers.get('content-type') ?? '' },
  });
  const text = await copy.clone().text();
  const form = await copy.formData().catch(() => []);
  const fields = new Map<string, unknown>();
  for (const [name, value] of form) fields.set(name, fields.has(name) ? [] : value);
  return [text, Object.fromEntries(fields)];
}

/** The same bytes. `ended` is called once they have all been taken, or their source has failed, or soon after the client has left. */
export function watched(body: ReadableStream<Uint8Array>, ended: () => void): ReadableStream<Uint8Array> {
  const reader = body.getReader();
  return new ReadableStream({
    async pull(onward) {
      const part = await reader.read().catch((error: unknown) => {
        ended();
        throw error;
      });
      if (!part.done) return onward.enqueue(part.value);
      ended();
      onward.close();
    },
    cancel: (reason) => {
      setTimeout(ended, LAST_REPORT_MS);
      return reader.cancel(reason);
    },
  });
}
