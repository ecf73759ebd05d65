import {
  type Admission,
  bareAddress,
  Gate,
  ownRefusal,
  type Refusal,
  type Verdict,
  type WeirOptions,
} from './middleware/gate.js';
import { readingsOf, watched } from './middleware/web-bodies.js';
import type { WeirCall } from './middleware/weir-call.js';

export type { WeirCall };
export type WeirRequest<Plain extends Request = Request> = Plain & { weir: WeirCall };

export interface FetchOptions extends WeirOptions<Request> {
  /** The client's address, which a `Request` does not have. It gets what the handler or Hono's middleware gets. */
  address?(this: void, ...given: never[]): string | undefined;
}

const NO_ADDRESS =
  'Clients have no address here, so all share one counter of a rule by address. Give weir() the option address.';

interface HonoContext {
  req: { raw: Request };
  res: Response | undefined;
  set(name: 'weir', call: WeirCall): void;
}

export interface FetchMiddleware {
  /** For Hono: `app.use(weir({ url, token }))`. */
  (context: HonoContext, next: () => Promise<void>): Promise<Response | void>;
  /** For a handler such as Next.js's: `export const GET = limited((request) => …)`. */
  <Plain extends Request = Request, Rest extends unknown[] = []>(
    handler: (request: WeirRequest<Plain>, ...rest: Rest) => Response | Promise<Response>,
  ): (request: Plain, ...rest: Rest) => Promise<Response>;
  close(): Promise<void>;
}

/** A copy, since the headers of an answer that was fetched cannot be changed. */
function withHeaders(answer: Response, { headers, end }: Admission, request: Request): Response {
  const { body, status } = answer;
  const isWatched = end && body && request.method !== 'HEAD' && !request.signal.aborted;
  if (!isWatched) end?.(status);
  // An upgrade to a WebSocket cannot be copied.
  if (status < 200) return answer;
  const copy = new Response(isWatched ? watched(body as ReadableStream<Uint8Array>, () => end(status)) : body, answer);
  for (const name in headers) copy.headers[name === 'vary' ? 'append' : 'set'](name, headers[name]!);
  return copy;
}

export function weir(options: FetchOptions): FetchMiddleware {
  const gate = new Gate(options);
  let hasWarned = false;

  /** Hono's server for Node gives the socket, in its context's `env` or as a handler's second argument. */
  function peerOf([first, second]: unknown[]): string | undefined {
    const { incoming } = ((first as { env?: unknown }).env ?? second ?? {}) as {
      incoming?: { socket: { remoteAddress?: string } };
    };
    if (!incoming && !hasWarned) gate.note(new Error(NO_ADDRESS));
    hasWarned = true;
    return incoming?.socket.remoteAddress;
  }

  async function decide(request: Request, given: unknown[]): Promise<Refusal | Admission> {
    const { pathname, search } = new URL(request.url);
    const address = bareAddress(options.address ? options.address(...(given as never[])) : peerOf(given));
    const { method } = request;
    const hasBody = method !== 'GET' && method !== 'HEAD';
    const facts = { method, path: pathname + search, headers: Object.fromEntries(request.headers), address, hasBody };
    const verdict = await new Promise<Verdict>((done, failed) => gate.decide(request, facts, undefined, done, failed));
    if (verdict.kind !== 'needs-body') return verdict;
    const readings = await readingsOf(request);
    if (!readings) return ownRefusal(413, 'A body that a rule counts by may have at most 1 MiB.');
    return new Promise((done) => verdict.resume(readings, done));
  }

  async function serve(request: Request, given: unknown[], handle: (call?: WeirCall) => Response | Promise<Response>) {
    if (gate.skips(request)) return handle();
    const verdict = await decide(request, given);
    if (verdict.kind === 'refused') return new Response(verdict.body, verdict);
    try {
      Object.assign(request, { weir: verdict.call });
      return withHeaders(await handle(verdict.call), verdict, request);
    } catch (error) {
      verdict.end?.(500);
      throw error;
    }
  }

  async function inHono(context: HonoContext, next: () => Promise<void>): Promise<void> {
    let hasRun = false;
    const answer = await serve(context.req.raw, [context], async (call) => {
      hasRun = true;
      if (call) context.set('weir', call);
      await next();
      return context.res!;
    });
    // Hono would put the headers of the earlier answer over those of its copy.
    if (hasRun) context.res = undefined;
    context.res = answer;
  }

  type Handler = (...given: unknown[]) => Response | Promise<Response>;
  const wrap =
    (handler: Handler) =>
    (...given: [Request, ...unknown[]]) =>
      serve(given[0], given, () => handler(...given));
  const middleware = (first: Handler | HonoContext, next: () => Promise<void>) =>
    typeof first === 'function' ? wrap(first) : inHono(first, next);
  return Object.assign(middleware, { close: () => gate.close() }) as FetchMiddleware;
}
