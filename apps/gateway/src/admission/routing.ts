import { takesSlot } from '#libs/limiter';
import {
  type Binding,
  BODY_SOURCE,
  compileRule,
  type Counter,
  countersForRoute,
  keySubject,
  type Route,
  TooIntricate,
} from '#libs/policy';
import type { Identity, KnownCaller } from '../directory/identity/identity.js';
import type { Backend, Tenant } from '../directory/tenant.js';
import type { Terms } from '../directory/terms.js';
import { RequestFault } from '../platform/outcomes.js';
import type { Inquiry } from './inquiry.js';
import type { Uninspected } from './inspect.js';
import { quoteEndpoint, quoteMessages, type RequestQuote } from './quote.js';
import { needsRefining, refine } from './refine.js';
import type { Objection } from './ruling.js';

/** Where a request goes, what it costs and which counters it spends. */
export interface Coverage extends RequestQuote {
  readonly route: Route<Backend>;
  readonly counters: Counter[];
  /** Those of the caller, at this moment. */
  readonly terms: Terms | undefined;
}

export type Routed = Coverage | Objection | Uninspected;

/** Bounds the messages that cost nothing. No plan's rule can have its name. */
const FREE_MESSAGES_RULE = compileRule({
  name: '(free messages)',
  algorithm: 'token-bucket',
  limit: 100,
  period: 'second',
  burst: 2000,
});

export function objectionTo(error: unknown, route?: Route<Backend>): Objection {
  if (error instanceof RequestFault) return { outcome: error.outcome, explanation: error.message, route };
  if (error instanceof TooIntricate) return { outcome: 'ambiguous-path', explanation: error.message, route };
  throw error;
}

const bodyPathsOf = (counters: Counter[]) =>
  counters
    .flatMap(({ rule }) => rule.per?.filter((source) => source.startsWith(BODY_SOURCE)) ?? [])
    .map((source) => source.slice(BODY_SOURCE.length));

/** An inspection is outdated if the upstream or a plan has changed while the body arrived. */
function findUninspected(
  { inspection, operation }: Inquiry,
  route: Route<Backend>,
  counters: Counter[],
): Uninspected | undefined {
  const bodyPaths = bodyPathsOf(counters);
  const isDone = inspection
    ? inspection.mount === route.mount && bodyPaths.every((path) => inspection.values.has(path))
    : !route.mount?.upstream.protocol && !operation && bodyPaths.length === 0;
  return isDone ? undefined : { route, bodyPaths: [...new Set(bodyPaths)] };
}

function freeMessageCounters({ tenant, caller }: Identity, { messages = [] }: RequestQuote): Counter[] {
  const amount = messages.reduce((sum, { isFree, count }) => sum + (isFree ? count : 0), 0);
  if (amount === 0 || !caller || caller.key.exempt) return [];
  const subject = keySubject(tenant, caller.key, caller.key.customerId);
  return [{ subject, rateLimitId: '', rule: FREE_MESSAGES_RULE, endpoint: undefined, amount, isPart: true }];
}

/** An upstream's plan comes after the caller's own. */
export function cover(inquiry: Inquiry, identity: Identity, route: Route<Backend>): Routed {
  const { tenant, caller } = identity;
  const bindings: Binding[] = caller?.bindings() ?? [];
  const shared = route.mount && !caller?.key.exempt && tenant.upstreamPlans?.get(route.mount.upstream.upstreamId);
  if (shared) bindings.push(shared);
  try {
    let counters = countersForRoute(bindings, route);
    // A slot would not come back from a request whose end is never told.
    if (!inquiry.tellsEnd) counters = counters.filter((counter) => !takesSlot(counter));
    const { inspection } = inquiry;
    const isPlain =
      !inspection && !inquiry.operation && !route.mount?.upstream.protocol && !counters.some(needsRefining);
    const uninspected = isPlain ? undefined : findUninspected(inquiry, route, counters);
    if (uninspected) return uninspected;
    const quote = inspection?.messages.length
      ? quoteMessages(inquiry, route, counters, inspection)
      : quoteEndpoint(inquiry, route);
    const { cost, estimates, pricedIn, model, messages } = quote;
    if (!isPlain) {
      const context = { inquiry, identity, route, bindings, cost, estimates, pricedIn, messages };
      counters = refine(counters, context);
      if (messages) counters.unshift(...freeMessageCounters(identity, quote));
    }
    return { route, cost, estimates, pricedIn, model, messages, counters, terms: caller?.terms };
  } catch (error) {
    return objectionTo(error, route);
  }
}

export function routeCaller(inquiry: Inquiry, identity: KnownCaller): Routed {
  let route: Route<Backend> | undefined;
  try {
    route = identity.tenant.router.route(inquiry.method, inquiry.path);
    const explanation = identity.caller.restrictions?.objection(inquiry, route);
    if (explanation) return { outcome: 'forbidden', explanation, route };
  } catch (error) {
    return objectionTo(error, route);
  }
  if (!route) return { outcome: 'ambiguous-path' };
  if (route.mount?.refusesUndeclared && !route.isDeclared && !inquiry.isPathless) {
    const example = route.mount.endpoints.find(({ hidden }) => !hidden)?.route;
    const explanation = `No endpoint serves this method and path.${example ? ` One that is served is ${example}.` : ''}`;
    return { outcome: 'no-upstream', explanation, route };
  }
  return route.mount || inquiry.checkedFor ? cover(inquiry, identity, route) : { outcome: 'no-upstream', route };
}

/** For a call without a valid key, which gets its 401 unless it plainly is to a public endpoint. */
export function routeOrNothing({ method, path }: Inquiry, { router }: Tenant) {
  try {
    return router.route(method, path);
  } catch (error) {
    return void objectionTo(error);
  }
}
