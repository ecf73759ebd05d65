import { Injectable } from '@nestjs/common';
import { fitting, Limiter, MAX_LIMIT_ROWS, pageOfCounters } from '#libs/limiter';
import { FairShare, pace, QueueIsFull } from '#libs/pacing';
import { callerTerms, compileRule, type Counter, CounterList, ignoresCase, shownUnits } from '#libs/policy';
import type { KnownCaller } from '../../directory/identity/identity.js';
import { valuesOf } from '../../admission/per-values.js';
import type { Caller } from '../../directory/caller.js';
import { faultReply } from '../replies/refusal.js';
import { errorReply, jsonReply, type Reply } from '../../platform/reply.js';
import type { Exchange } from '../proxy/exchange.js';
import { ConsumerRoutes } from './consumer-route.js';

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
const ROWS_PER_TOKEN = 100;
const MAX_ENDPOINT_ROWS = 2000;
const CURSOR = /^(\d{1,9})-(\d{1,9})$/;

type Valued = (counter: Counter) => Counter;

/** The caller's own plans, then those of the upstreams. */
function countersOf(caller: Caller): CounterList {
  const { router, upstreamPlans } = caller.tenant;
  const { key, terms } = caller;
  const upstreams = upstreamPlans?.values() ?? [];
  const { bindings } = callerTerms({
    key,
    customer: terms!.customer,
    own: caller.bindings(),
    upstreams,
    now: Date.now(),
    shownOn: router,
  });
  return new CounterList(bindings, router.shown.distinctEndpoints);
}

/** A rule with `per` is shown for the values that the look-up itself has. A path parameter, a field of the body or an operation goes in its query. */
function withOwnValues(counter: Counter, inquiry: Exchange, identity: KnownCaller): Counter {
  const sources = counter.rule.per?.map((source) => source.replace(/^(?:param:|body:|(?=operation$))/, 'query:'));
  if (!sources) return counter;
  const [values] = valuesOf(sources, { inquiry, identity, readings: [], routes: () => [] });
  const inOneCase = (value: string | null, at: number) =>
    ignoresCase(counter.rule.per![at]!) ? (value?.toLowerCase() ?? null) : value;
  return { ...counter, values: values!.map(inOneCase) };
}

/** What one answer holds: at most so many rows of each list, from where the cursor points. */
function pageFor(caller: Caller, cursor: string) {
  const [, limitsFrom = 0, endpointsFrom = 0] = CURSOR.exec(cursor)!.map(Number);
  const declared = caller.tenant.router.shown.endpoints;
  const all = countersOf(caller);
  const counters = pageOfCounters(all, limitsFrom);
  const following = declared.slice(endpointsFrom, endpointsFrom + MAX_ENDPOINT_ROWS);
  const endpoints = fitting(
    following,
    MAX_ENDPOINT_ROWS,
    ({ route, description }) => route.length + (description?.length ?? 0),
  );
  const [limitsNext, endpointsNext] = [limitsFrom + counters.length, endpointsFrom + endpoints.length];
  const isCut = limitsNext < all.length || endpointsNext < declared.length;
  return { counters, endpoints, rest: isCut && { truncated: true, nextCursor: `${limitsNext}-${endpointsNext}` } };
}

/** Shows consumers the limits that apply to their key. Shadow rules are the provider's business and stay out. */
@Injectable()
export class OwnLimits {
  /** Each key has its bucket, but a tenant can have any number of keys. */
  private readonly turns = new FairShare({ places: 8, perOwner: 1, waitingPerOwner: 100 });

  constructor(
    private readonly routes: ConsumerRoutes,
    private readonly limiter: Limiter,
  ) {}

  readonly serve = (exchange: Exchange, identity: KnownCaller): void => {
    const cursor = new URLSearchParams(exchange.target.slice(exchange.path.length)).get('cursor') ?? '0-0';
    this.routes.serve(exchange, identity, () =>
      this.answer(identity.caller, cursor, (counter) => withOwnValues(counter, exchange, identity)),
    );
  };

  private async answer(caller: Caller, cursor: string, valued: Valued): Promise<Reply> {
    if (!CURSOR.test(cursor)) return errorReply(400, 'cursor must be the nextCursor of an earlier answer.');
    const { tenantId, router } = caller.tenant;
    const rows = countersOf(caller).length + router.shown.endpoints.length;
    const tokens = 1 + Math.floor(Math.min(rows, MAX_LIMIT_ROWS + MAX_ENDPOINT_ROWS) / ROWS_PER_TOKEN);
    const refusal = await this.routes.charge(caller, LOOKUP_RULE, tokens);
    if (refusal) return refusal;
    try {
      return await (tokens === 1
        ? this.show(caller, cursor, valued)
        : this.turns.take(tenantId, () => this.show(caller, cursor, valued)));
    } catch (error) {
      // Any other fault is Redis's, which the guard has noted.
      if (!(error instanceof QueueIsFull)) return faultReply('unavailable');
      return errorReply(
        429,
        `This API has ${this.turns.bounds.waitingPerOwner} large look-ups waiting, which is the most.`,
        ['Retry-After', '1'],
      );
    }
  }

  private async show(caller: Caller, cursor: string, valued: Valued): Promise<Reply> {
    const { counters, endpoints, rest } = pageFor(caller, cursor);
    const limits = await this.limiter.describe(counters.map(valued));
    await pace();
    const costs = endpoints.map(({ route, cost, description, estimates }) => ({
      route,
      cost,
      description,
      estimates: estimates && shownUnits(estimates),
    }));
    return jsonReply(200, { limits, endpoints: costs, ...rest });
  }
}
