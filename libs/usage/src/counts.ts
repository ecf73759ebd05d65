import { MINUTE } from '#libs/policy';
import * as format from './batch-format.js';
import type { UnitUse } from './call.js';

/** The calls of one minute that agree in all six names. A name that does not apply is the empty string. */
export interface Counts {
  tenantId: string;
  consumerApiKeyId: string;
  customerId: string;
  rateLimitId: string;
  /** With the operation after `OPERATION_MARK`, if there is one. */
  endpoint: string;
  /** The rule that refused these calls, or the shadow rule that would have. */
  rule: string;
  /** The start of the minute or, from 0.2.0, the billing anchor within it. */
  startsAt: number;
  /** As a call's. Without it, `startsAt` says where they are billed. */
  billedAt?: number;
  /** The latest call, in epoch milliseconds. */
  lastAt: number;
  admitted: number;
  refused: number;
  shadowRefused: number;
  failed: number;
  cost: number;
  unbilled: number;
  totalMs: number;
  maxMs: number;
  units?: UnitUse[];
}

export const minuteOf = ({ startsAt }: Counts) => Math.floor(startsAt / MINUTE) * MINUTE;

/** What takes a row back. */
export function negated(row: Counts): Counts {
  const opposite = { ...row, maxMs: 0 };
  for (const name of ['admitted', 'refused', 'shadowRefused', 'failed', 'cost', 'unbilled', 'totalMs'] as const)
    opposite[name] *= -1;
  opposite.units = row.units?.map((use) => ({
    ...use,
    amount: -use.amount,
    estimated: -use.estimated,
    overage: -use.overage,
  }));
  return opposite;
}

function byRow(pairs: number[] = []): Map<number, number> {
  const values = new Map<number, number>();
  for (let at = 0; at < pairs.length; at += 2) values.set(pairs[at]!, pairs[at + 1]!);
  return values;
}

/** A row at a time: thousands of them, kept until Postgres has answered, would cost more to collect than to make. */
export function* decodeCounts(...all: format.EncodedCounts[]): Generator<Counts> {
  for (const { origin, names, counts, units = [], estimates = [], ...sparse } of all) {
    const [starts, unbilled, billed] = [byRow(sparse.starts), byRow(sparse.unbilled), byRow(sparse.billed)];
    const unitsByRow = new Map<number, UnitUse[]>();
    for (let at = 0; at < units.length; at += 4) {
      const use = {
        unit: names[units[at + 1]!]!,
        amount: units[at + 2]!,
        overage: units[at + 3]!,
        estimated: estimates[at / 4] ?? 0,
      };
      if (!unitsByRow.get(units[at]!)?.push(use)) unitsByRow.set(units[at]!, [use]);
    }
    for (let row = 0; row < counts.length; row += format.ROW_WIDTH) {
      const lastAt = origin + counts[row + format.LAST_AT]!;
      yield {
        tenantId: names[counts[row + format.TENANT]!]!,
        consumerApiKeyId: names[counts[row + format.KEY]!]!,
        customerId: names[counts[row + format.CUSTOMER]!]!,
        rateLimitId: names[counts[row + format.PLAN]!]!,
        endpoint: names[counts[row + format.ENDPOINT]!]!,
        rule: names[counts[row + format.RULE]!]!,
        startsAt: starts.has(row) ? origin + starts.get(row)! : Math.floor(lastAt / MINUTE) * MINUTE,
        billedAt: billed.get(row),
        lastAt,
        admitted: counts[row + format.ADMITTED]!,
        refused: counts[row + format.REFUSED]!,
        shadowRefused: counts[row + format.SHADOW_REFUSED]!,
        failed: counts[row + format.FAILED]!,
        cost: counts[row + format.COST]!,
        unbilled: unbilled.get(row) ?? 0,
        totalMs: counts[row + format.TOTAL_MICROS]! / 1000,
        maxMs: counts[row + format.MAX_MICROS]! / 1000,
        units: unitsByRow.get(row),
      };
    }
  }
}

/** The reverse of `decodeCounts`, for rows of the minute that starts at `origin`. */
export class CountsEncoder {
  private readonly encoded: Required<format.EncodedCounts>;
  private readonly indexes = new Map([['', 0]]);

  constructor(origin: number) {
    this.encoded = { origin, names: [''], counts: [], units: [], estimates: [], unbilled: [], billed: [], starts: [] };
  }

  get size(): number {
    return this.encoded.counts.length / format.ROW_WIDTH;
  }

  add(row: Counts): void {
    const { origin, names, counts, units, estimates, unbilled, billed, starts } = this.encoded;
    if (row.startsAt !== origin) starts.push(counts.length, row.startsAt - origin);
    if (row.billedAt !== undefined) billed.push(counts.length, row.billedAt);
    if (row.unbilled) unbilled.push(counts.length, row.unbilled);
    for (const use of row.units ?? []) {
      units.push(counts.length, this.indexOf(use.unit), use.amount, use.overage);
      estimates.push(use.estimated);
    }
    // Keys seldom repeat, so they are not looked up.
    counts.push(this.indexOf(row.tenantId), names.push(row.consumerApiKeyId) - 1, this.indexOf(row.customerId));
    counts.push(
      this.indexOf(row.rateLimitId),
      this.indexOf(row.endpoint),
      this.indexOf(row.rule),
      Math.round(row.lastAt - origin),
    );
    counts.push(row.admitted, row.refused, row.shadowRefused, row.failed, row.cost);
    counts.push(Math.round(row.totalMs * 1000), Math.round(row.maxMs * 1000));
  }

  toJSON(): format.EncodedCounts {
    return this.encoded;
  }

  private indexOf(name: string): number {
    let index = this.indexes.get(name);
    if (index === undefined) this.indexes.set(name, (index = this.encoded.names.push(name) - 1));
    return index;
  }
}
