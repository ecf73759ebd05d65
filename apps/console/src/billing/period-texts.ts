import type { Schemas } from '../api/types.js';
import { countOf, formatCount } from '../format/numbers.js';

type Usage = Pick<Schemas['BillingLine'], 'billable' | 'units' | 'overageByUnit'>;

export const inUtc = (time: string) => time.slice(0, 16).replace('T', ' ');

export const describeAmounts = (byUnit: Record<string, number>) =>
  Object.entries(byUnit).map(([unit, amount]) =>
    unit === 'request' ? countOf(amount, unit) : `${formatCount(amount)} ${unit}`,
  );

/** Such as "3 billable, 30 tokens, 5 tokens of overage". */
export const describeUsage = ({ billable, units, overageByUnit }: Usage) =>
  [
    `${formatCount(billable)} billable`,
    ...describeAmounts(units),
    ...describeAmounts(overageByUnit).map((amount) => `${amount} of overage`),
  ].join(', ');

export function describeLate({ late }: Schemas['BillingRow']): string | undefined {
  const figures = [late.billable, ...Object.values(late.units), ...Object.values(late.overageByUnit)];
  return figures.some(Boolean) ? `Includes late usage from earlier periods: ${describeUsage(late)}.` : undefined;
}

/** Only in the units in which credits have paid. In any other, what was used is what is owed. */
export const owedBesideCredits = ({ paidFromCredits, owed }: Schemas['BillingRow']) =>
  Object.fromEntries(Object.keys(paidFromCredits).map((unit) => [unit, owed[unit] ?? 0]));
