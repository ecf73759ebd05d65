import type { Binding, Subject } from './bindings.js';
import type { PatternMatch } from './compiled-plan.js';
import type { CompiledRule, ListedRoute } from './compiled-rule.js';
import type { PerValues } from './per.js';
import type { RoutePattern } from './route-pattern.js';
import type { DeclaredEndpoint } from './declared-endpoint.js';
import type { Route } from './router.js';

/** One thing that is counted: a rule for a subject and, under `perEndpoint`, for one endpoint. */
export interface Counter {
  subject: Subject;
  rateLimitId: string;
  rule: CompiledRule;
  /** Undefined when the counter is shared by all that the rule covers, or by all undeclared endpoints. */
  endpoint: { route: string; canonical: string } | undefined;
  /** For a rule with `per`. Left out, it is the counter of requests that have none of them. */
  values?: PerValues;
  /** In their place, for a counter that has been in Redis. */
  valuesHash?: string;
  /** What the request is expected to spend here, if that is settled when it ends. Otherwise it spends its cost. */
  amount?: number;
  /** That amount is what the call owes here if it is served, because the rule covers only some of its messages. */
  isPart?: boolean;
  /** It is charged only then. A soft rule admits anyway, and so its overage is of real figures alone. */
  isDeferred?: boolean;
  /**
   * For a rule that alerts: the name under which Redis lists this call's charge as open, which ends in its amount. Empty in a
   * look that leaves out all open calls.
   */
  reservation?: string;
}

/** What a request of this cost is charged when it is admitted. */
export const costUnder = ({ amount, isDeferred }: Counter, cost: number) => (isDeferred ? 0 : (amount ?? cost));

/** What a call to the endpoint must find free under the rule, as counted. */
export const priceUnder = ({ unit }: CompiledRule, { cost, estimates }: DeclaredEndpoint) =>
  unit ? (estimates?.[unit] ?? 0) : cost;

export const counterEndpoint = ({ route, pattern, countedAs }: ListedRoute) => ({
  route,
  canonical: countedAs ?? pattern.canonical,
});

const NO_MATCHES: PatternMatch[][] = [];

/** The counters that a request spends. A rule covers it if it covers any reading of its path. */
export function countersForRoute(bindings: Binding[], route: Route): Counter[] {
  const counters: Counter[] = [];
  for (const { subject, plan, rules } of bindings) {
    const { rateLimitId, patterns } = plan;
    const matches = patterns ? route.readings.map((reading) => patterns.match(route.method, reading)) : NO_MATCHES;
    for (let index = 0; index < rules.length; index++) {
      const rule = rules[index]!;
      if (rule.patterns.length === 0) {
        const endpoint = rule.perEndpoint && route.endpoint ? counterEndpoint(route.endpoint) : undefined;
        counters.push({ subject, rateLimitId, rule, endpoint });
        continue;
      }
      let covering: PatternMatch[] | undefined;
      for (const found of matches) {
        const mostSpecific = found.find((match) => match.ruleIndex === index);
        if (!mostSpecific || mostSpecific.isException) continue;
        if (covering?.includes(mostSpecific) || (covering && !rule.perEndpoint)) continue;
        (covering ??= []).push(mostSpecific);
        counters.push({ subject, rateLimitId, rule, endpoint: rule.perEndpoint ? mostSpecific : undefined });
      }
    }
  }
  return counters;
}

/** The routes in which a rule's `param:` may be named: its own closest patterns, then the declared endpoint. */
export function routesMatched({ plan, rules }: Binding, rule: CompiledRule, route: Route) {
  const index = rules.indexOf(rule);
  const listed = route.readings.flatMap(
    (reading) => plan.patterns?.match(route.method, reading).find((match) => match.ruleIndex === index) ?? [],
  );
  return [...new Set<{ route: string; pattern: RoutePattern }>(listed), ...(route.endpoint ? [route.endpoint] : [])];
}
