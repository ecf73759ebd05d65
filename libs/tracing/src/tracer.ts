import type { IncomingHttpHeaders } from 'node:http';
import * as api from '@opentelemetry/api';
import { W3CTraceContextPropagator } from '@opentelemetry/core';
import type { TracerProvider } from '@opentelemetry/sdk-trace';
import { withDeadline } from '#libs/redis';

const LAST_EXPORT_MS = 2000;
const KNOWN_METHODS = new Set(['GET', 'HEAD', 'POST', 'PUT', 'PATCH', 'DELETE', 'OPTIONS', 'CONNECT', 'TRACE']);
const propagator = new W3CTraceContextPropagator();

/** The headers that name a caller's trace. */
export type Parent = Pick<IncomingHttpHeaders, string>;

/** Times are those of `performance.now()`. */
export class Span {
  constructor(
    private readonly tracer: api.Tracer,
    private readonly span: api.Span,
    private readonly method = '',
  ) {}

  get traceId(): string {
    return this.span.spanContext().traceId;
  }

  get isSampled(): boolean {
    return this.span.isRecording();
  }

  /** For the server that is called within this span: each name, then its value. */
  headers(): string[] {
    const carrier: Record<string, string> = {};
    propagator.inject(this.asParent(), carrier, api.defaultTextMapSetter);
    return Object.entries(carrier).flat();
  }

  /** A part of this span's own work, which is over. */
  addStep(name: string, startTime: number, attributes: api.Attributes): void {
    this.tracer.startSpan(name, { startTime, attributes }, this.asParent()).end();
  }

  /** A call that passes this span's request on to another server. */
  startCall(origin: string, attributes: api.Attributes): Span {
    const { protocol, hostname, port } = new URL(origin);
    const span = this.tracer.startSpan(spanMethod(this.method), { kind: api.SpanKind.CLIENT }, this.asParent());
    span.setAttributes({
      ...attributes,
      'http.request.method': knownMethod(this.method),
      'server.address': hostname,
      'server.port': Number(port) || (protocol === 'https:' ? 443 : 80),
    });
    return new Span(this.tracer, span);
  }

  /** A status of 500 or more counts as a fault. */
  end({ status, fault, attributes = {}, at }: Ending): void {
    const { span } = this;
    if (!span.isRecording()) return;
    span.setAttributes({ ...attributes, 'http.response.status_code': status || undefined });
    const type = fault ?? (status && status >= 500 ? String(status) : undefined);
    if (type) span.setAttribute('error.type', type).setStatus({ code: api.SpanStatusCode.ERROR });
    span.end(at);
  }

  private asParent(): api.Context {
    return api.trace.setSpan(api.ROOT_CONTEXT, this.span);
  }
}

interface Ending {
  status?: number;
  fault?: string;
  attributes?: api.Attributes;
  at?: number;
}

const knownMethod = (method: string) => (KNOWN_METHODS.has(method) ? method : '_OTHER');
const spanMethod = (method: string) => (KNOWN_METHODS.has(method) ? method : 'HTTP');

export class Tracer {
  private readonly tracer: api.Tracer;

  constructor(
    private readonly provider: TracerProvider,
    private readonly note: (cause: unknown) => void,
  ) {
    this.tracer = provider.getTracer('weir');
  }

  /**
   * `route` is a declared pattern and never the path, which may hold anything. Give `parent` only for a known caller: a
   * stranger could otherwise force sampling, by the flag or by the choice of a trace id.
   */
  startRequest(method: string, route: string | undefined, startTime: number, parent: Parent | undefined): Span {
    const context = propagator.extract(api.ROOT_CONTEXT, parent ?? {}, api.defaultTextMapGetter);
    const name = route ? `${spanMethod(method)} ${route}` : spanMethod(method);
    const attributes = { 'http.request.method': knownMethod(method), 'http.route': route };
    const span = this.tracer.startSpan(name, { kind: api.SpanKind.SERVER, startTime, attributes }, context);
    return new Span(this.tracer, span, method);
  }

  /** A collector that does not answer does not keep the process. */
  async close(): Promise<void> {
    await withDeadline(this.provider.shutdown(), LAST_EXPORT_MS).catch(this.note);
  }
}
