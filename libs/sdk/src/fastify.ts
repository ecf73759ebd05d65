import type { FastifyInstance, FastifyReply, FastifyRequest } from 'fastify';
import type { CallDetails } from './checks/types.js';
import { type BodyNeeded, Gate, type Verdict, type WeirOptions } from './middleware/gate.js';
import { factsOf, letIn, refuseInFastify } from './middleware/node-http.js';
import type { WeirCall } from './middleware/weir-call.js';

export type { WeirCall, WeirOptions };

declare module 'fastify' {
  interface FastifyRequest {
    /** Null on a request that was skipped. */
    weir: WeirCall;
  }
  interface FastifyContextConfig {
    /** `false` skips the route. */
    weir?: false | CallDetails;
  }
}

/** `await app.register(weir({ url, token }))`. It covers the routes of the scope that registers it. */
export function weir(options: WeirOptions<FastifyRequest>): (app: FastifyInstance) => Promise<void> {
  const gate = new Gate(options);
  const awaitingBody = new WeakMap<FastifyRequest, BodyNeeded>();

  function conclude(request: FastifyRequest, reply: FastifyReply, next: () => void, verdict: Verdict): void {
    if (verdict.kind === 'refused') return refuseInFastify(reply, verdict);
    if (verdict.kind === 'needs-body') awaitingBody.set(request, verdict);
    else if (letIn(request, reply.raw, verdict)) reply.headers(verdict.headers);
    else return;
    next();
  }

  function plugin(app: FastifyInstance): Promise<void> {
    if (!app.hasRequestDecorator('weir')) app.decorateRequest('weir', null as never);
    app.addHook('onRequest', (request, reply, next) => {
      const ofRoute = request.routeOptions.config.weir;
      if (ofRoute === false || gate.skips(request)) return next();
      gate.decide(request, factsOf(request), ofRoute, (verdict) => conclude(request, reply, next, verdict), next);
    });
    app.addHook('preValidation', (request, reply, next) => {
      const waiting = request.weir ? undefined : awaitingBody.get(request);
      if (waiting) waiting.resume([request.body], (verdict) => conclude(request, reply, next, verdict));
      else next();
    });
    app.addHook('onClose', () => gate.close());
    return Promise.resolve();
  }

  return Object.assign(plugin, { [Symbol.for('skip-override')]: true, [Symbol.for('fastify.display-name')]: 'weir' });
}
