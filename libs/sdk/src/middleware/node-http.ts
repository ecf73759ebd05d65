import type { IncomingMessage, ServerResponse } from 'node:http';
import type { CallDetails, Check } from '../checks/types.js';
import { type Admission, bareAddress, type Gate, LAST_REPORT_MS, type Refusal, type Verdict } from './gate.js';
import type { WeirCall } from './weir-call.js';

/** What Express's and Fastify's requests have in common. `ip` follows the framework's own setting for proxies. */
export interface FrameworkRequest extends Pick<IncomingMessage, 'method' | 'url' | 'headers'> {
  originalUrl?: string;
  ip?: string;
  body?: unknown;
  weir?: WeirCall;
}

/** nginx's status for a client that has left. Nothing was done for it, so its meters come to nothing. */
const CLIENT_LEFT = 499;
const HANDLER_PATIENCE_MS = 60_000;
const PARSED_TYPES = /json|x-www-form-urlencoded|multipart/i;

export function factsOf({ method, originalUrl, url, headers, ip }: FrameworkRequest): Check {
  const target = originalUrl ?? url!;
  const path = target.startsWith('/') ? target : target.replace(/^https?:\/\/[^/?#]*\/?/i, '/');
  return {
    method,
    path,
    headers,
    address: bareAddress(ip),
    hasBody: (method !== 'GET' && method !== 'HEAD') || undefined,
  };
}

/** A client that hangs up does not stop its handler, so the call ends only when the handler has answered and reported. */
function endWithHandler(response: ServerResponse, end: (status?: number) => void): void {
  const timer = response.headersSent
    ? setTimeout(end, LAST_REPORT_MS, response.statusCode)
    : setTimeout(end, HANDLER_PATIENCE_MS).unref();
  const original = response.end.bind(response) as (...parts: unknown[]) => ServerResponse;
  response.end = (...parts: unknown[]) => {
    clearTimeout(timer);
    setImmediate(() => end(response.statusCode));
    return original(...parts);
  };
}

/** False if the client has left meanwhile. Its handler is then not to be called. */
export function letIn(request: FrameworkRequest, response: ServerResponse, { call, end }: Admission): boolean {
  if (response.destroyed) {
    end?.(CLIENT_LEFT);
    return false;
  }
  request.weir = call;
  if (!end) return true;
  response.once('close', () => {
    // The handler's own listeners come after this one, and may still report.
    if (response.writableEnded) queueMicrotask(() => end(response.statusCode));
    else endWithHandler(response, end);
  });
  return true;
}

/** For a framework that parses bodies before it gets here. */
export function decideParsed<Request extends FrameworkRequest>(
  gate: Gate<Request>,
  request: Request,
  ofRoute: CallDetails | undefined,
  done: (verdict: Refusal | Admission) => void,
  failed: (error: Error) => void,
): void {
  const conclude = (verdict: Verdict) => {
    if (verdict.kind !== 'needs-body') return done(verdict);
    const { body, headers } = request;
    const isUnread = !(request as Partial<IncomingMessage>).readableEnded && headers['content-length'] !== '0';
    // Express 4's parsers leave an empty object in place of a body that is not theirs.
    const isUnparsed = isUnread && Object.keys(body ?? {}).length === 0;
    if (!isUnparsed || !PARSED_TYPES.test(headers['content-type'] ?? '')) return verdict.resume([body], done);
    const message = 'A rule counts by a field of the body, so a parser for this type of body must come before weir().';
    failed(Object.assign(new Error(message), { statusCode: 415, expose: true }));
  };
  gate.decide(request, factsOf(request), ofRoute, conclude, failed);
}

export function setHeaders(response: ServerResponse, headers: Record<string, string>): void {
  if (response.headersSent) return;
  for (const name in headers) {
    if (name === 'vary') response.appendHeader(name, headers[name]!);
    else response.setHeader(name, headers[name]!);
  }
}

export function refuse(response: ServerResponse, { status, headers, body }: Refusal): void {
  if (response.headersSent) return;
  response.statusCode = status;
  setHeaders(response, headers);
  response.end(body);
}

export interface FastifyReplyLike {
  raw: ServerResponse;
  code(status: number): FastifyReplyLike;
  headers(values: Record<string, string>): FastifyReplyLike;
  send(body?: unknown): unknown;
}

/** As bytes, to which Fastify adds no charset and applies no schema. */
export const refuseInFastify = (reply: FastifyReplyLike, { status, headers, body }: Refusal) =>
  void reply
    .code(status)
    .headers(headers)
    .send(body && Buffer.from(body));
