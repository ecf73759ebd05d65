import {
  type Binding,
  compilePlan,
  type CompiledRule,
  countersForRoute,
  parseRoutePattern,
  type Route,
  type Router,
  splitRoute,
} from '#libs/policy';
import { ANY_ENDPOINT, type LimitRow } from '../columns.js';
import { intersect, OverlapIndex, routeSample } from '../route-overlap.js';

interface Sample {
  endpoint: string;
  /** Undefined when the gateway refuses such a path as ambiguous. */
  request: Route | undefined;
}

export type RowContext = Pick<LimitRow, 'sharedWith' | 'appliesTo' | 'description'>;

function ruleCells(rule: CompiledRule) {
  const ban = rule.source.periodTimeSpan;
  const banInSeconds = rule.banMs % 1000 === 0 ? `${rule.banMs / 1000}s` : `${rule.banMs}ms`;
  const overrideEnd = rule.override?.expiresAt;
  return {
    rule: rule.name,
    limit: rule.limit,
    period: rule.source.period ?? null,
    burst: rule.burst ?? null,
    periodTimeSpan: typeof ban === 'number' ? banInSeconds : (ban ?? null),
    override: rule.override ? (overrideEnd ? `until ${overrideEnd}` : 'no end date') : null,
    algorithm: rule.algorithm,
    align: rule.align ?? null,
    timeZone: rule.timeZone ?? null,
    refundOn: rule.refundOn,
    perEndpoint: rule.perEndpoint,
    mode: rule.shadow ? 'shadow' : 'enforce',
  };
}

/**
 * Turns plans into rows. It decides nothing itself: each row is a sample request, and its cost and counter are what
 * the gateway's own router and coverage say of that request.
 */
export class RowBuilder {
  private readonly index = new OverlapIndex();
  private readonly declared: Sample[] = [];

  constructor(private readonly router: Router) {
    for (const endpoint of router.endpoints) {
      this.index.add(endpoint);
      const request = routeSample(router, endpoint.route);
      // An upstream with a longer prefix can take an endpoint's requests away.
      if (request?.endpoint === endpoint) this.declared.push({ endpoint: endpoint.route, request });
    }
  }

  *rows(binding: Binding, context: RowContext): Generator<LimitRow> {
    const { rateLimitId } = binding.plan;
    for (const rule of binding.rules) {
      const cells = { rateLimitId, ...ruleCells(rule), ...context };
      const row = ({ endpoint, request }: Sample, coveredBy: string | null, own: string | undefined): LimitRow => ({
        ...cells,
        endpoint,
        // A call takes one slot, whatever it costs.
        cost: rule.algorithm === 'concurrency' ? 1 : (request?.cost ?? null),
        counter: !rule.perEndpoint ? 'whole rule' : (own ?? 'other endpoints'),
        coveredBy,
        endpointDescription: request?.endpoint?.description ?? null,
      });
      if (rule.patterns.length > 0) {
        for (const { sample, coveredBy, own } of this.listedSamples(binding, rule)) yield row(sample, coveredBy, own);
        continue;
      }
      const alone = { ...binding, plan: { ...binding.plan, patterns: undefined }, rules: [rule] };
      const ownCounter = ({ request }: Sample) => request && countersForRoute([alone], request)[0]?.endpoint?.route;
      const rest = { endpoint: ANY_ENDPOINT, request: routeSample(this.router, ANY_ENDPOINT) };
      for (const sample of this.declared) {
        if (sample.request?.endpoint !== rest.request?.endpoint) yield row(sample, ANY_ENDPOINT, ownCounter(sample));
      }
      yield row(rest, null, ownCounter(rest));
    }
  }

  /** Each pattern that the rule lists, after the declared endpoints within it, which may cost more. */
  private *listedSamples({ subject }: Binding, rule: CompiledRule) {
    const plan = compilePlan('', [{ ...rule.source, perEndpoint: true }]);
    const alone: Binding = { subject, plan, rules: plan.rules, validUntil: Infinity };
    const closestPattern = (request: Route | undefined) => request && countersForRoute([alone], request)[0]?.endpoint;
    const listed = new Set(rule.patterns.map(({ pattern }) => pattern.canonical));
    const shown = new Set<string>();

    for (const { route, pattern } of rule.patterns) {
      if (shown.has(pattern.canonical)) continue;
      shown.add(pattern.canonical);
      // Spelled out, since a lone * in a table means that the rule lists nothing.
      const { method, path } = splitRoute(route);
      const written = method ? `${method} ${path}` : path;

      for (const declared of this.index.candidates(pattern)) {
        const endpoint = intersect(declared, { route, pattern });
        const { canonical } = parseRoutePattern(endpoint);
        if (listed.has(canonical) || shown.has(canonical)) continue;
        const request = routeSample(this.router, endpoint);
        if (request?.endpoint !== declared || closestPattern(request)?.canonical !== pattern.canonical) continue;
        shown.add(canonical);
        yield { sample: { endpoint, request }, coveredBy: written, own: written };
      }
      yield { sample: { endpoint: written, request: routeSample(this.router, route) }, coveredBy: null, own: written };
    }
  }
}
