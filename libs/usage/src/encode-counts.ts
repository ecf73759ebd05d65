import { MINUTE } from '#libs/policy';
import type { EncodedCounts } from './batch-format.js';
import type { Counts } from './decode-batch.js';

/** The reverse of `decodeCounts`. `origin` is the start of a minute. */
export function encodeCounts(rows: Counts[], origin: number): EncodedCounts {
  const names = new Map([['', 0]]);
  const indexOf = (name: string) => names.get(name) ?? names.set(name, names.size).size - 1;
  const [counts, units, starts] = [[] as number[], [] as number[], [] as number[]];
  for (const row of rows) {
    if (row.startsAt % MINUTE) starts.push(counts.length, row.startsAt - origin);
    for (const { unit, amount, overage } of row.units ?? []) units.push(counts.length, indexOf(unit), amount, overage);
    counts.push(indexOf(row.tenantId), indexOf(row.consumerApiKeyId), indexOf(row.customerId));
    counts.push(indexOf(row.rateLimitId), indexOf(row.endpoint), indexOf(row.rule), Math.round(row.lastAt - origin));
    counts.push(row.admitted, row.refused, row.shadowRefused, row.failed, row.cost);
    counts.push(Math.round(row.totalMs * 1000), Math.round(row.maxMs * 1000));
  }
  return { origin, names: [...names.keys()], counts, units, starts };
}
