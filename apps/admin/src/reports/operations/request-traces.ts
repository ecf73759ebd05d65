import { AsyncLocalStorage } from 'node:async_hooks';
import type { RequestHandler } from 'express';
import type { Span, Tracer } from '#libs/tracing';
import type { AdmittedRequest } from '../../platform/auth/access.js';

/** Gives the span of the request in hand, until that is answered. */
const current = new AsyncLocalStorage<() => Span | undefined>();

/** For a log line. */
export const traceFields = () => ({ traceId: current.getStore()?.()?.traceId });

/** A span starts when it is first needed, since only then is it known whether the caller's trace may be joined. */
export const traceRequests =
  (tracer: Tracer): RequestHandler =>
  (given, response, next) => {
    if (/^\/(?:health\/|metrics$|console\/assets\/)/.test(given.path)) return next();
    const request = given as typeof given & Partial<Pick<AdmittedRequest, 'actor' | 'tenantId'>>;
    const startedAt = performance.now();
    let span: Span | undefined;
    let isOver = false;
    const spanOf = () => {
      const route = (request.route as { path: string } | undefined)?.path;
      return (span ??= tracer.startRequest(request.method, route, startedAt, request.actor && request.headers));
    };
    response.once('close', () => {
      isOver = true;
      spanOf().end({
        status: response.headersSent ? response.statusCode : undefined,
        attributes: {
          'weir.tenant': request.tenantId,
          'weir.role': request.actor?.role,
          'weir.sync': response.get('weir-sync'),
        },
      });
    });
    current.run(() => (isOver ? undefined : spanOf()), next);
  };
