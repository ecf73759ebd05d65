import {
  type Binding,
  type CompiledRule,
  countersForRoute,
  hasUnit,
  isException,
  type Mount,
  type Router,
  ruleFields,
  shownNumbers,
  withDefaults,
} from '#libs/policy';
import type { LimitRow } from '../columns.js';
import { EndpointSamples, type Sample } from './endpoint-samples.js';

export type RowContext = Pick<LimitRow, 'sharedWith' | 'appliesTo' | 'description'>;

export interface RowScope {
  forConsumer?: boolean;
  /** For an upstream's plan. */
  mount?: Mount;
}

function counterOf(binding: Binding, rule: CompiledRule, { endpoint, request, coveredBy }: Sample): string {
  if (isException(endpoint)) return 'not counted';
  if (!rule.perEndpoint) return 'whole rule';
  if (rule.patterns.length > 0) return coveredBy ?? endpoint;
  const alone = { ...binding, plan: { ...binding.plan, patterns: undefined }, rules: [rule] };
  return (request && countersForRoute([alone], request)[0]?.endpoint?.route) ?? 'other endpoints';
}

function ruleCells(rule: CompiledRule) {
  const ban = rule.source.periodTimeSpan;
  const banInSeconds = rule.banMs % 1000 === 0 ? `${rule.banMs / 1000}s` : `${rule.banMs}ms`;
  const overrideEnd = rule.override?.expiresAt;
  const { name, endpoints, ...written } = withDefaults(ruleFields, rule.source);
  return {
    ...written,
    rule: rule.name,
    // These follow from an override or from other fields, or have several spellings.
    ...shownNumbers(rule),
    periodTimeSpan: typeof ban === 'number' ? banInSeconds : (ban ?? null),
    override: rule.override ? (overrideEnd ? `until ${overrideEnd}` : 'no end date') : null,
    align: rule.align ?? null,
    timeZone: rule.timeZone ?? null,
    refundOn: rule.refundOn,
  };
}

/** A call takes one slot, whatever it costs. Null where that depends on its operation. */
function costOf({ algorithm, unit, scale }: CompiledRule, { request }: Sample): number | null {
  if (algorithm === 'concurrency') return 1;
  if (unit && request?.endpoint?.operationUnits.includes(unit)) return null;
  const cost = unit ? request?.endpoint?.estimates?.[unit] : request?.cost;
  return cost === undefined ? null : cost / scale;
}

/** A row that the rule itself lists is always there, so that an import finds the rule whole. */
function isShown(rule: CompiledRule, sample: Sample, { forConsumer, mount }: RowScope): boolean {
  const { request, coveredBy } = sample;
  if (coveredBy === null) return true;
  if ((forConsumer && request?.endpoint?.hidden) || (mount && request?.mount !== mount)) return false;
  return !rule.unit || (request?.endpoint !== undefined && hasUnit(request.endpoint, rule.unit));
}

/**
 * Turns plans into rows. It decides nothing itself: each row is a sample request, and its cost and counter are what
 * the gateway's own router and coverage say of that request.
 */
export class RowBuilder {
  private readonly samples: EndpointSamples;

  constructor(readonly router: Router) {
    this.samples = new EndpointSamples(router);
  }

  *rows(binding: Binding, context: RowContext, scope: RowScope = {}): Generator<LimitRow> {
    for (const rule of binding.rules) {
      const cells = { rateLimitId: binding.plan.rateLimitId, ...ruleCells(rule), ...context };
      for (const sample of rule.patterns.length > 0 ? this.samples.listed(binding, rule) : this.samples.all) {
        if (!isShown(rule, sample, scope)) continue;
        const declared = sample.request?.endpoint;
        yield {
          endpoint: sample.endpoint,
          cost: costOf(rule, sample),
          counter: counterOf(binding, rule, sample),
          coveredBy: sample.coveredBy,
          endpointDescription: (scope.forConsumer && declared?.hidden ? null : declared?.description) ?? null,
          ...cells,
        };
      }
    }
  }
}
