import { groupBy, REQUEST_UNIT, shownUnits, type TimeSpan, toSixPlaces } from '#libs/policy';
import { type BillSum, CALLS_UNIT, OPERATION_MARK, PAID_MARK, SPILL_MS } from '#libs/usage';
import { toIso } from '../spans.js';
import type { BillingRow, BillingTotals } from './billing.schemas.js';
import { type Account, firstOpenPeriod, type OpenPeriod, plansDuring } from './periods.js';

const MAX_NOTES = 20;

export type Note = TimeSpan & { text: string };

/** Whether usage is billed in this period. The first open one also takes what comes late, and the last takes all the rest. */
export function isBilledIn(account: Account, period: OpenPeriod): (sum: BillSum) => boolean {
  const from = period.from === firstOpenPeriod(account).from ? -Infinity : period.from - SPILL_MS;
  return ({ billedAt }) => billedAt >= from && (period.isLast || billedAt < period.to - SPILL_MS);
}

function totalsOf(usage: BillSum[]): BillingTotals {
  const totals = { admitted: 0, refused: 0, failed: 0, cost: 0, billable: 0 };
  const byUnit = {
    units: new Map<string, number>(),
    estimated: new Map<string, number>(),
    overage: new Map<string, number>(),
    paid: new Map<string, number>(),
  };
  const add = (sums: Map<string, number>, unit: string, amount: number) =>
    sums.set(unit, (sums.get(unit) ?? 0) + amount);
  for (const { unit: stored, admitted, refused, failed, amount, unbilled, estimated, overage } of usage) {
    const unit = stored.split(OPERATION_MARK, 1)[0]!;
    if (unit === CALLS_UNIT) {
      totals.admitted += admitted;
      totals.refused += refused;
      totals.failed += failed;
      totals.cost += amount;
      totals.billable += amount - unbilled;
      continue;
    }
    if (unit.startsWith(PAID_MARK)) {
      add(byUnit.paid, unit.slice(PAID_MARK.length), amount);
      continue;
    }
    if (unit !== REQUEST_UNIT) add(byUnit.units, unit, amount);
    add(byUnit.estimated, unit, estimated);
    add(byUnit.overage, unit, overage);
  }
  const inOrder = (sums: Map<string, number>, keepsZero = false) =>
    shownUnits(
      Object.fromEntries(
        [...sums].filter(([, amount]) => keepsZero || amount !== 0).sort(([a], [b]) => (a < b ? -1 : 1)),
      ),
    );
  const overageByUnit = inOrder(byUnit.overage);
  const owed = new Map([...byUnit.units, [REQUEST_UNIT, totals.billable]]);
  for (const [unit, amount] of byUnit.paid) add(owed, unit, -amount);
  return {
    requests: totals.admitted + totals.refused,
    ...totals,
    overage: toSixPlaces(Object.values(overageByUnit).reduce((sum, amount) => sum + amount, 0)),
    units: inOrder(byUnit.units, true),
    estimatedUnits: inOrder(byUnit.estimated),
    overageByUnit,
    paidFromCredits: inOrder(byUnit.paid),
    owed: inOrder(owed, true),
  };
}

function byOperation(usage: BillSum[]): BillingRow['operations'] {
  const rows = [...groupBy(usage, ({ unit }) => unit.split(OPERATION_MARK)[1])].flatMap(([operation, own]) => {
    const { admitted, billable, units, estimatedUnits } = totalsOf(own);
    const isUsed = admitted !== 0 || Object.keys(units).length > 0;
    return operation && isUsed ? { operation, admitted, billable, units, estimatedUnits } : [];
  });
  return rows.length > 0 ? rows.sort((a, b) => (a.operation < b.operation ? -1 : 1)) : undefined;
}

function notesOn({ createdAt }: Account, period: TimeSpan, notes: Note[]): string[] {
  const overlapping = notes.filter(({ from, to }) => from < period.to && to >= Math.max(period.from, createdAt));
  const texts = [...new Set(overlapping.map(({ text }) => text))];
  const more = texts.length - MAX_NOTES;
  return more > 0 ? [...texts.slice(0, MAX_NOTES), `There were ${more} more such events.`] : texts;
}

/** The one place where a bill is added up, for an open period and for one that is being stored. `usage` is the period's own. */
export function billingRow(
  account: Account,
  period: OpenPeriod,
  usage: BillSum[],
  notes: Note[],
  complete: boolean,
): BillingRow {
  const plans = plansDuring(account, period);
  const usageByLine = plans.map((): BillSum[] => []);
  for (const sum of usage)
    usageByLine[
      Math.max(
        0,
        plans.findLastIndex(({ from }) => from <= sum.billedAt),
      )
    ]!.push(sum);
  return {
    periodId: `${account.accountId}.${period.from.toString(36)}`,
    customerId: account.customerId,
    customerName: account.name,
    rateLimitId: plans.at(-1)!.rateLimitId,
    from: toIso(period.from),
    to: toIso(period.to),
    complete,
    deleted: account.deletedAt !== null,
    ...totalsOf(usage),
    lines: plans.map(({ rateLimitId, from, to }, at) => {
      const { billable, units, overageByUnit, paidFromCredits, owed } = totalsOf(usageByLine[at]!);
      return { rateLimitId, from: toIso(from), to: toIso(to), billable, units, overageByUnit, paidFromCredits, owed };
    }),
    operations: byOperation(usage),
    late: totalsOf(usage.filter(({ billedAt }) => billedAt < period.from && period.from > account.createdAt)),
    notes: notesOn(account, period, notes),
  };
}
