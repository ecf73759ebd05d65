import { Inject, Injectable } from '@nestjs/common';
import { type Route, splitRoute } from '#libs/policy';
import type { Span, Tracer } from '#libs/tracing';
import { type Call, withoutSecrets } from '#libs/usage';
import { TRACER } from '../../platform/tokens.js';
import type { Inquiry } from '../inquiry.js';
import { type Ruling, tightest } from '../ruling.js';

/** The declared endpoint, or else all below the upstream's prefix. */
function patternOf({ endpoint, mount }: Route): string | undefined {
  if (endpoint) return splitRoute(endpoint.route).path;
  return mount && `${(mount.upstream.pathPrefix ?? '').replace(/\/$/, '')}/*`;
}

/** The rule is the one that refused the call, or else the one with the least left. */
function describe({ tenant, caller, outcome, decision }: Ruling) {
  const counter = decision && tightest(decision)?.counter;
  return {
    'weir.tenant': tenant.tenantId,
    'weir.plan': counter?.rateLimitId || caller?.terms?.bindings[0]?.plan.rateLimitId,
    'weir.rule': counter?.rule.name,
    'weir.outcome': outcome,
  };
}

/** A request's span starts only once it is decided, since who is calling says whether their trace is joined. */
@Injectable()
export class Traces {
  constructor(@Inject(TRACER) private readonly tracer: Tracer | null) {}

  decided(inquiry: Inquiry, ruling: Ruling): void {
    if (!this.tracer || inquiry.cost === 0) return;
    const { method, startedAt, headers, outerHeaders } = inquiry;
    const parent = ruling.caller && (headers.traceparent ? headers : outerHeaders);
    const route = ruling.route && !inquiry.isPathless ? patternOf(ruling.route) : undefined;
    const span = (inquiry.span = this.tracer.startRequest(method, route, startedAt, parent));
    if (span.isSampled) span.addStep('decide', startedAt, describe(ruling));
  }

  ended(span: Span, { startedAt }: Inquiry, ruling: Ruling, call: Call): void {
    if (!span.isSampled) return;
    const attributes = {
      ...describe(ruling),
      'weir.request_id': withoutSecrets(call.requestId),
      'weir.key_id': call.consumerApiKeyId ?? undefined,
      'weir.customer': call.customerId ?? undefined,
      'weir.upstream': ruling.route?.mount?.upstream.upstreamId || undefined,
    };
    span.end({ status: call.status, attributes, at: startedAt + call.durationMs });
  }

  async close(): Promise<void> {
    await this.tracer?.close();
  }
}
