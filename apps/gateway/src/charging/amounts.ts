import { type Counter, INPUT_TOKENS, OUTPUT_TOKENS, refundsStatus, type Units, unitsOfTokens } from '#libs/policy';
import type { Bill } from '#libs/usage';
import type { ModelCall } from './meters/model-figures.js';

/** What a call was admitted on. */
export interface Quote {
  readonly cost: number;
  /** One for each meter that the call has. */
  readonly estimates?: Units;
  /** The one of those that is a price. Like the cost, it is owed for any call that was let through. */
  readonly pricedIn?: string;
  /** For a call to a model. */
  readonly model?: ModelCall;
}

/** How a call that was let through has ended. */
export interface Ending {
  /** The backend's status. 0 if it gave none, or if Weir never hears of it. */
  status: number;
  /** What the backend reported. */
  figures: Units;
  /** In place of estimates, where an answer broke off after it had used more. */
  guesses?: Units;
}

export const UNOBSERVED: Ending = { status: 0, figures: {} };

/** A call's final amounts, before refunds. Its counters, its usage record and its alerts all follow from these. */
export interface Amounts {
  wasServed: boolean;
  status: number;
  cost: number;
  units: Units;
  /** The units for which the backend gave no figure. */
  unreported: string[];
}

/** Code that settles a call to a model gives its input and output, from which the rest follows. */
export function withTokenUnits({ model }: Pick<Quote, 'model'>, given: Units): Units {
  const [input, output = model?.mostOutput === 0 ? 0 : undefined] = [given[INPUT_TOKENS], given[OUTPUT_TOKENS]];
  if (!model || input === undefined || output === undefined) return given;
  return { ...unitsOfTokens({ input, cached: 0, written: 0, output }, model.tariff), ...given };
}

/** Without an ending, the call was never let through. */
export function finalAmounts({ cost, estimates = {}, pricedIn }: Quote, ending: Ending | undefined): Amounts {
  const { status, figures, guesses } = ending ?? UNOBSERVED;
  const units = { ...(ending && pricedIn && { [pricedIn]: estimates[pricedIn]! }), ...figures };
  const unreported = Object.keys(estimates).filter((unit) => units[unit] === undefined);
  const didNoWork = !ending || status >= 400;
  for (const unit of unreported) units[unit] = didNoWork ? 0 : (guesses?.[unit] ?? estimates[unit]!);
  return { wasServed: ending !== undefined, status, cost: ending ? cost : 0, units, unreported };
}

export function owedTo({ rule, isPart, amount }: Counter, { wasServed, status, cost, units }: Amounts): number {
  if (refundsStatus(rule, status)) return 0;
  if (isPart) return wasServed ? amount! : 0;
  return rule.unit ? (units[rule.unit] ?? 0) : cost;
}

/**
 * Whether a bill leaves out a unit or, without one, the call's cost. The caller's own rules decide, and an upstream's only if it has
 * none. What a soft or prepaid rule charges is always billed, since its overage or its payment is.
 */
function isRefunded(counters: Counter[], status: number, unit?: string): boolean {
  const covering = counters.filter(
    ({ rule, subject }) => rule.unit === unit && !rule.shadow && subject.kind !== 'address',
  );
  const own = covering.filter(({ subject }) => subject.kind !== 'upstream');
  const rules = (own.length > 0 ? own : covering).map(({ rule }) => rule);
  return (
    rules.some((rule) => refundsStatus(rule, status)) &&
    rules.every((rule) => !(rule.soft || rule.prepaid) || refundsStatus(rule, status))
  );
}

/** Without what goes on its tab. */
export function billOf(quote: Quote, counters: Counter[], { status, cost, units, unreported }: Amounts): Bill {
  const uses = Object.entries(units).flatMap(([unit, amount]) => {
    const isEstimate = unreported.includes(unit);
    // A price that no rule counts is refunded with its call.
    const isLikeCost = unit === quote.pricedIn && !counters.some(({ rule }) => rule.unit === unit && !rule.shadow);
    if ((isEstimate && amount === 0) || isRefunded(counters, status, isLikeCost ? undefined : unit)) return [];
    return { unit, amount, estimated: isEstimate ? amount : 0, overage: 0 };
  });
  return { unbilled: quote.cost - (isRefunded(counters, status) ? 0 : cost), uses };
}

/** Whether a call that is let through costs this counter the same, however it ends. */
export const isFixed = ({ rule, reservation }: Counter) =>
  !rule.unit && !rule.soft && rule.refundOn.length === 0 && reservation === undefined;

export const withTab = ({ unbilled, uses }: Bill, tab: Bill | undefined): Bill => ({
  unbilled,
  uses: tab ? [...uses, ...tab.uses] : uses,
  draws: tab?.draws,
});
