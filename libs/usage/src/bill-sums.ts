import { OPERATION_MARK } from './call.js';
import type { Counts } from './counts.js';

/** What a customer's calls that are billed alike have used of one unit. The unit '' is the calls themselves, and its amount their cost. */
export interface BillSum {
  tenantId: string;
  customerId: string;
  billedAt: number;
  /** With the calls' operation after `OPERATION_MARK`, if they have one. */
  unit: string;
  admitted: number;
  refused: number;
  failed: number;
  amount: number;
  unbilled: number;
  estimated: number;
  overage: number;
}

export const CALLS_UNIT = '';

/** Adds up the counts of calls that have a customer. */
export class BillSums {
  private readonly sums = new Map<string, BillSum>();

  /** In the order in which all processes lock them. */
  get rows(): BillSum[] {
    return [...this.sums.keys()].sort().map((id) => this.sums.get(id)!);
  }

  add(counts: Counts): void {
    if (!counts.customerId) return;
    const markAt = counts.endpoint.indexOf(OPERATION_MARK);
    const operation = markAt < 0 ? '' : counts.endpoint.slice(markAt);
    const calls = this.sumOf(counts, CALLS_UNIT + operation);
    calls.admitted += counts.admitted;
    calls.refused += counts.refused;
    calls.failed += counts.failed;
    calls.amount += counts.cost;
    calls.unbilled += counts.unbilled;
    for (const { unit, amount, estimated, overage } of counts.units ?? []) {
      const sum = this.sumOf(counts, unit + operation);
      sum.amount += amount;
      sum.estimated += estimated;
      sum.overage += overage;
    }
  }

  private sumOf({ tenantId, customerId, startsAt, billedAt = startsAt }: Counts, unit: string): BillSum {
    const id = `${tenantId}/${customerId}/${billedAt}/${unit}`;
    let sum = this.sums.get(id);
    if (!sum) {
      sum = {
        tenantId,
        customerId,
        billedAt,
        unit,
        admitted: 0,
        refused: 0,
        failed: 0,
        amount: 0,
        unbilled: 0,
        estimated: 0,
        overage: 0,
      };
      this.sums.set(id, sum);
    }
    return sum;
  }
}
