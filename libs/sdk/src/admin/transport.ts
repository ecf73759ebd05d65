import { LISTS, ROUTES } from '../generated/operations.js';
import { baseUrlOf, type ErrorBody, reasonOf, WeirError } from '../weir-error.js';
import { Pages } from './pages.js';
import type { Answer, Item, ListId, OperationId, Request } from './types.js';

export interface AdminOptions {
  /** The admin API, such as `http://127.0.0.1:3000`. */
  url: string;
  token: string;
  /** The tenant that the root token acts on. */
  tenant?: string;
  /** How often to try again when no answer arrives, or a 429, 502, 503 or 504. Default: 3. */
  retries?: number;
  /** For each attempt, unless it sends or fetches a file. Default: 30,000. */
  timeoutMs?: number;
  /** Sees each successful answer, and so its `Weir-Sync` header. */
  onResponse?: (response: Response) => void;
  fetch?: typeof fetch;
}

export interface CallOptions {
  /** For a POST. Default: a random one, which covers this call's own retries. */
  idempotencyKey?: string;
  headers?: Record<string, string>;
  signal?: AbortSignal;
}

type AnyRequest = { path?: string[]; query?: object; body?: unknown };

const RETRIED = [429, 502, 503, 504];
const FIRST_PAUSE_MS = 250;
const LONGEST_PAUSE_MS = 10_000;

/** An unset variable must not turn a call about one thing into a call about all of them. */
function pathOf(route: string, [...values]: string[]): string {
  return route.replace(/\{(\w+)\}/g, (_, name: string) => {
    const value = values.shift();
    if (!value || /^\.+$/.test(value))
      throw new WeirError(`The value for ${name} is empty, or no id.`, { statusCode: 400 });
    return encodeURIComponent(value);
  });
}

function searchOf(query: object): URLSearchParams {
  const search = new URLSearchParams();
  for (const [name, value] of Object.entries(query) as [string, string | string[] | undefined][]) {
    if (value === '') throw new WeirError(`The value for ${name} is empty.`, { statusCode: 400 });
    for (const each of [value ?? []].flat()) search.append(name, String(each));
  }
  return search;
}

/** Sends the admin API's operations by their ids. */
export class Transport {
  private readonly url: string;

  constructor(private readonly options: AdminOptions) {
    this.url = baseUrlOf(options);
  }

  call<Id extends OperationId>(id: Id, request: Request<Id> = {}, options?: CallOptions): Promise<Answer<Id>> {
    return this.persist(id, request, options, true, (response) => this.readJson(response) as Promise<Answer<Id>>);
  }

  /** Resolves once a successful answer has begun. For files, and for an answer's headers. */
  send<Id extends OperationId>(id: Id, request: Request<Id> = {}, options?: CallOptions): Promise<Response> {
    return this.persist(id, request, options, false, (response) => Promise.resolve(response));
  }

  list<Id extends ListId>(id: Id, request: Request<Id> = {}, options?: CallOptions): Pages<Answer<Id>, Item<Id>> {
    const from = (cursor: string | undefined) => ({
      ...request,
      query: { ...request.query, ...(cursor && { cursor }) },
    });
    return new Pages((cursor) => this.call(id, from(cursor) as Request<Id>, options), LISTS[id]);
  }

  private async persist<Result>(
    id: OperationId,
    request: AnyRequest,
    options: CallOptions = {},
    isJson: boolean,
    read: (response: Response) => Promise<Result>,
  ): Promise<Result> {
    const { retries = 3, timeoutMs = 30_000, onResponse, fetch: send = fetch } = this.options;
    const { url, init, isFile } = this.prepare(id, request, options, retries > 0);
    const isTimed = isJson && !isFile && timeoutMs !== Infinity;
    for (let attempt = 0; ; attempt++) {
      let pauseMs = FIRST_PAUSE_MS * 2 ** attempt * (0.5 + Math.random());
      try {
        const signals = [options.signal ?? [], isTimed ? AbortSignal.timeout(timeoutMs) : []].flat();
        const response = await send(url, { ...init, signal: AbortSignal.any(signals) }).catch((error: unknown) => {
          throw new WeirError(`No answer from the admin API at ${this.url}: ${reasonOf(error)}`, {}, error);
        });
        pauseMs = Math.max(pauseMs, 1000 * (Number(response.headers.get('retry-after')) || 0));
        if (!response.ok) throw await this.explain(response);
        const result = await read(response);
        onResponse?.(response);
        return result;
      } catch (error) {
        options.signal?.throwIfAborted();
        const mayHelp = error instanceof WeirError && (error.status === undefined || RETRIED.includes(error.status));
        if (!mayHelp || attempt >= retries) throw error;
        await new Promise((resolve) => setTimeout(resolve, Math.min(pauseMs, LONGEST_PAUSE_MS)));
      }
    }
  }

  private prepare(
    id: OperationId,
    { path = [], query = {}, body }: AnyRequest,
    options: CallOptions,
    mayRepeat: boolean,
  ) {
    const [method, route] = ROUTES[id];
    const { token, tenant } = this.options;
    const search = searchOf(query);
    // What is searched for may be a pasted secret, which a URL would get into logs.
    const searched = search.get('q');
    search.delete('q');
    if (searched) search.append('inHeader', 'true');
    const isFile = body instanceof Uint8Array || typeof body === 'string';
    const key = options.idempotencyKey ?? (mayRepeat ? crypto.randomUUID() : undefined);
    const headers = {
      ...options.headers,
      ...(searched && { 'weir-query': `q=${encodeURIComponent(searched)}` }),
      authorization: `Bearer ${token}`,
      ...(tenant !== undefined && { 'x-tenant': tenant }),
      ...(body !== undefined && { 'content-type': isFile ? 'application/octet-stream' : 'application/json' }),
      ...(method === 'POST' && key !== undefined && { 'idempotency-key': key }),
    };
    const init: RequestInit = { method, redirect: 'manual', headers, body: isFile ? body : JSON.stringify(body) };
    return { url: `${this.url}${pathOf(route, path)}?${search.toString()}`, init, isFile };
  }

  private async readJson(response: Response): Promise<unknown> {
    if (!response.headers.get('content-type')?.includes('json')) throw this.notTheAdminApi(response);
    return response.json().catch((error: unknown) => {
      throw new WeirError(`The answer was cut off: ${reasonOf(error)}`, {}, error);
    });
  }

  private async explain(response: Response): Promise<WeirError> {
    const { message, issues } = ((await response.json().catch(() => null)) ?? {}) as Partial<ErrorBody>;
    if (typeof message !== 'string') return this.notTheAdminApi(response);
    return new WeirError(message, { statusCode: response.status, issues });
  }

  private notTheAdminApi({ headers, status }: Response): WeirError {
    const location = headers.get('location');
    const advice = location ? `It redirects to ${location}.` : "Is that the address of Weir's admin API?";
    return new WeirError(`${this.url} answered ${status}. ${advice}`, { statusCode: status });
  }
}
