import { Injectable } from '@nestjs/common';
import { describeLimit, Limiter } from '#libs/limiter';
import { allCounters, compileRule } from '#libs/policy';
import { Gatekeeper } from '../admission/gatekeeper.js';
import { type Inquiry, Verdict } from '../admission/verdict.js';
import type { Caller } from '../directory/caller.js';
import { addCorsHeaders } from '../replies/cors.js';
import { FAULTS, refusalOf } from '../replies/refusal.js';
import { errorReply, jsonReply, type Reply, sendReply } from '../replies/reply.js';
import type { Exchange } from './exchange.js';

export const OWN_LIMITS_PATH = '/.well-known/rate-limits';

/** Looking costs no quota, so it has a bucket of its own, under a name that no plan's rule can have. */
const LOOKUP_RULE = compileRule({
  name: OWN_LIMITS_PATH,
  algorithm: 'token-bucket',
  limit: 20,
  period: 'second',
  burst: 200,
});
/** A large table costs more from that bucket. */
const COUNTERS_PER_TOKEN = 100;

/** Shows consumers the limits that apply to their key. Shadow rules are the provider's business and stay out. */
@Injectable()
export class OwnLimits {
  constructor(
    private readonly gatekeeper: Gatekeeper,
    private readonly limiter: Limiter,
  ) {}

  readonly serve = (exchange: Exchange, caller: Caller): void => {
    const { tenant, key } = caller;
    const { endpoints } = tenant.router;
    const counters = allCounters(caller.bindings(), endpoints).filter((counter) => !counter.rule.shadow);

    const send = (reply: Reply) => {
      if (tenant.settings.cors) addCorsHeaders(reply.headers, tenant.settings.cors, exchange.request.headers.origin);
      sendReply(exchange.response, reply);
    };
    const show = () =>
      this.limiter.inspect(counters).then(
        (standings) => {
          const costs = endpoints.map(({ route, cost, description }) => ({ route, cost, description }));
          send(jsonReply(200, { limits: standings.map(describeLimit), endpoints: costs }));
        },
        () => send(errorReply(503, FAULTS.unavailable.message, ['Retry-After', '1'])),
      );

    const lookup: Pick<Inquiry, 'canWait' | 'conclude'> = {
      canWait: false,
      conclude: (verdict) => (verdict.outcome === 'admitted' ? void show() : send(refusalOf(verdict))),
    };
    const subject = { tenantId: tenant.tenantId, kind: 'key', id: key.consumerApiKeyId } as const;
    const bucket = { subject, rateLimitId: '', rule: LOOKUP_RULE, endpoint: undefined };
    const tokens = 1 + Math.floor((counters.length + endpoints.length) / COUNTERS_PER_TOKEN);
    this.gatekeeper.charge(
      lookup,
      new Verdict(tenant, caller),
      [bucket],
      Math.min(tokens, LOOKUP_RULE.capacity),
      'admitted',
    );
  };
}
