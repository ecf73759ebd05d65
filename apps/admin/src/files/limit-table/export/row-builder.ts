import { type Binding, type CompiledRule, countersForRoute, type Router } from '#libs/policy';
import type { LimitRow } from '../columns.js';
import { EndpointSamples, type Sample } from './endpoint-samples.js';

export type RowContext = Pick<LimitRow, 'sharedWith' | 'appliesTo' | 'description'>;

function counterOf(binding: Binding, rule: CompiledRule, { endpoint, request, coveredBy }: Sample): string {
  if (!rule.perEndpoint) return 'whole rule';
  if (rule.patterns.length > 0) return coveredBy ?? endpoint;
  const alone = { ...binding, plan: { ...binding.plan, patterns: undefined }, rules: [rule] };
  return (request && countersForRoute([alone], request)[0]?.endpoint?.route) ?? 'other endpoints';
}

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
  private readonly samples: EndpointSamples;

  constructor(router: Router) {
    this.samples = new EndpointSamples(router);
  }

  *rows(binding: Binding, context: RowContext): Generator<LimitRow> {
    for (const rule of binding.rules) {
      const cells = { rateLimitId: binding.plan.rateLimitId, ...ruleCells(rule), ...context };
      for (const sample of rule.patterns.length > 0 ? this.samples.listed(binding, rule) : this.samples.all) {
        yield {
          endpoint: sample.endpoint,
          // A call takes one slot, whatever it costs.
          cost: rule.algorithm === 'concurrency' ? 1 : (sample.request?.cost ?? null),
          counter: counterOf(binding, rule, sample),
          coveredBy: sample.coveredBy,
          endpointDescription: sample.request?.endpoint?.description ?? null,
          ...cells,
        };
      }
    }
  }
}
