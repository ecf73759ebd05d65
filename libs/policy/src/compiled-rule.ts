import { scaleOf, toCounted } from './money.js';
import { OperationList } from './operation-patterns.js';
import type { Override } from './overrides.js';
import { canonicalPer } from './per.js';
import { durationMs, parsePeriod, type Period } from './period.js';
import { isException, parseRoutePattern, type RoutePattern, withoutMark } from './route-pattern.js';
import {
  type Algorithm,
  algorithmOf,
  alignOf,
  DEFAULT_RULE_NAME,
  longestQueue,
  meterOf,
  paysAllFromCredits,
  type Rule,
} from './rule.js';
import type { Wallet } from './wallet.js';

export interface ListedRoute {
  route: string;
  pattern: RoutePattern;
  /** For a visible endpoint that consumers are shown in place of a hidden pattern: that pattern, which names the counter. */
  countedAs?: string;
}

/** A rule with its defaults filled in and its text parsed. Enforcement and limit tables both read this. Its amounts are counted ones. */
export interface CompiledRule {
  source: Rule;
  name: string;
  algorithm: Algorithm;
  /** 0 for a prepaid rule without an allowance. */
  limit: number;
  /** Undefined for that, and for concurrency. */
  period: Period | undefined;
  /** For fixed windows. */
  align: Rule['align'];
  /** For anchored windows, once the rule is bound to a subject: where one starts, in epoch milliseconds. */
  anchor: number | undefined;
  /** With it, the zone of the subject's customer. Default: UTC. */
  anchorZone?: string;
  /** For clock-aligned windows. */
  timeZone: string | undefined;
  /** For buckets. */
  burst: number | undefined;
  /** The most that can be spent at once. */
  capacity: number;
  /** 0 for no ban. */
  banMs: number;
  /** The first spelling of each. Empty when the rule covers everything. */
  patterns: ListedRoute[];
  /** What those do not cover after all, where one of these is the closest. */
  exceptions: CompiledRule['patterns'];
  /** Undefined when it covers calls with any operation, or with none. */
  operations: OperationList | undefined;
  perEndpoint: boolean;
  /** Canonical and sorted. Undefined for one counter. */
  per: string[] | undefined;
  /** The meter that it counts. Undefined for requests. */
  unit: string | undefined;
  /** A counted amount is shown divided by this. */
  scale: number;
  shadow: boolean;
  soft: boolean;
  prepaid: boolean;
  /** What a prepaid rule pays from, once it is bound to a caller that has a customer. */
  wallet: Wallet | undefined;
  alertBelow: number | undefined;
  /** It has no `per`, `operations` or meter, and is neither soft nor prepaid: a request's route says all that it needs to know. */
  isPlain: boolean;
  /** Lower case, such as `503` or `5xx`. */
  refundOn: string[];
  /** Lowest first. Undefined for none. */
  alertAt: number[] | undefined;
  override: Override | undefined;
  /** Under an override: the plan's own rule, which returns when that ends. */
  base: CompiledRule | undefined;
  /** The latest moment at which its numbers may have changed, in epoch milliseconds. 0 when that is not known. */
  editedAt: number;
}

function numbersOf(source: Rule, period: Period | undefined, override: Override = {}) {
  const algorithm = algorithmOf(source);
  const written = override.limit ?? source.limit ?? 0;
  const limit = toCounted(written, source.unit);
  const burst = toCounted(override.burst ?? source.burst ?? written, source.unit);
  if (algorithm === 'token-bucket') return { limit, burst: Math.max(burst, 1), capacity: Math.max(burst, 1) };
  if (algorithm !== 'leaky-bucket') return { limit, burst: undefined, capacity: limit };
  // One request leaves at once and the queue waits behind it.
  const queue = Math.min(burst, longestQueue(limit, period!.ms));
  return { limit, burst: queue, capacity: queue + 1 };
}

/** A rule's numbers as people write them, with any override. */
export const shownNumbers = ({ limit, burst, scale }: CompiledRule) => ({
  limit: limit / scale,
  burst: burst === undefined ? null : burst / scale,
});

/** The most that a rule admits at once, from its figures as the admin API gives them. */
export function capacityOf({
  algorithm,
  limit,
  burst,
}: {
  algorithm: string;
  limit: number;
  burst?: number | null;
}): number {
  return (burst ?? limit) + (algorithm === 'leaky-bucket' ? 1 : 0);
}

function distinctPatterns(routes: string[] = []): CompiledRule['patterns'] {
  const seen = new Set<string>();
  const parsed = routes.map((route) => ({ route, pattern: parseRoutePattern(withoutMark(route)) }));
  return parsed.filter(({ pattern: { canonical } }) => !seen.has(canonical) && seen.add(canonical));
}

export function compileRule(source: Rule): CompiledRule {
  const algorithm = algorithmOf(source);
  const period = source.period === undefined ? undefined : parsePeriod(source.period);
  const align = algorithm === 'fixed-window' && period ? alignOf(source) : undefined;
  return {
    source,
    name: source.name ?? DEFAULT_RULE_NAME,
    algorithm,
    period,
    align,
    anchor: undefined,
    timeZone: align === 'clock' ? (source.timeZone ?? 'UTC') : undefined,
    ...numbersOf(source, period),
    banMs: durationMs(source.periodTimeSpan ?? 0),
    patterns: distinctPatterns(source.endpoints?.filter((route) => !isException(route))),
    exceptions: distinctPatterns(source.endpoints?.filter(isException)),
    operations: source.operations && new OperationList(source.operations),
    perEndpoint: source.perEndpoint ?? false,
    per: source.per?.map(canonicalPer).sort(),
    unit: meterOf(source),
    scale: scaleOf(source.unit),
    shadow: source.mode === 'shadow',
    soft: source.mode === 'soft',
    prepaid: source.mode === 'prepaid',
    wallet: undefined,
    alertBelow: source.alertBelow && toCounted(source.alertBelow, source.unit),
    isPlain:
      !source.per && !source.operations && !meterOf(source) && source.mode !== 'soft' && source.mode !== 'prepaid',
    refundOn: (source.refundOn ?? []).map((status) => String(status).toLowerCase()),
    alertAt: source.alertAt?.toSorted((a, b) => a - b),
    override: undefined,
    base: undefined,
    editedAt: 0,
  };
}

export function overrideRule(rule: CompiledRule, override: Override): CompiledRule {
  if (paysAllFromCredits(rule.source)) return rule;
  return { ...rule, ...numbersOf(rule.source, rule.period, override), override, base: rule };
}

export function refundsStatus({ refundOn }: CompiledRule, status: number): boolean {
  if (refundOn.length === 0) return false;
  return refundOn.includes(String(status)) || refundOn.includes(`${Math.floor(status / 100)}xx`);
}
