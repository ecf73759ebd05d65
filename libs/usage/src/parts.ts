import type { Bill, CallPart, UnitUse } from './call.js';

/** Shares a batch's bill out among its operations. What belongs to none of them, such as overage, goes with the first. */
export function billsOfParts(parts: CallPart[], { unbilled, uses }: Bill): Bill[] {
  const rest = { unbilled, uses: uses.map((use) => ({ ...use })) };
  const later = parts.slice(1).map(({ cost, units }) => {
    const own = { unbilled: Math.min(cost, rest.unbilled), uses: [] as UnitUse[] };
    rest.unbilled -= own.unbilled;
    for (const use of rest.uses) {
      const amount = Math.min(units[use.unit] ?? 0, use.amount - use.estimated);
      if (amount <= 0) continue;
      own.uses.push({ unit: use.unit, amount, estimated: 0, overage: 0 });
      use.amount -= amount;
    }
    return own;
  });
  return [rest, ...later];
}
