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

const blankRow = (): Counts => ({
  tenantId: '',
  consumerApiKeyId: '',
  customerId: '',
  rateLimitId: '',
  endpoint: '',
  rule: '',
  startsAt: 0,
  billedAt: undefined,
  lastAt: 0,
  admitted: 0,
  refused: 0,
  shadowRefused: 0,
  failed: 0,
  cost: 0,
  unbilled: 0,
  totalMs: 0,
  maxMs: 0,
  units: undefined,
});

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

function unitsByRow({ names, units = [], estimates = [] }: format.EncodedCounts): Map<number, UnitUse[]> {
  const uses = new Map<number, UnitUse[]>();
  for (let at = 0; at < units.length; at += 4) {
    const use = {
      unit: names[units[at + 1]!]!,
      amount: units[at + 2]!,
      overage: units[at + 3]!,
      estimated: estimates[at / 4] ?? 0,
    };
    if (!uses.get(units[at]!)?.push(use)) uses.set(units[at]!, [use]);
  }
  return uses;
}

/** Every row comes in the same object, so copy one to keep it. An object for each would be most of the admin API's garbage. */
export function visitCounts(encoded: format.EncodedCounts, visit: (row: Readonly<Counts>) => void): void {
  const { origin, names, counts } = encoded;
  const [starts, unbilled, billed] = [byRow(encoded.starts), byRow(encoded.unbilled), byRow(encoded.billed)];
  const units = unitsByRow(encoded);
  const row = blankRow();
  for (let at = 0; at < counts.length; at += format.ROW_WIDTH) {
    row.tenantId = names[counts[at + format.TENANT]!]!;
    row.consumerApiKeyId = names[counts[at + format.KEY]!]!;
    row.customerId = names[counts[at + format.CUSTOMER]!]!;
    row.rateLimitId = names[counts[at + format.PLAN]!]!;
    row.endpoint = names[counts[at + format.ENDPOINT]!]!;
    row.rule = names[counts[at + format.RULE]!]!;
    row.lastAt = origin + counts[at + format.LAST_AT]!;
    row.startsAt = starts.has(at) ? origin + starts.get(at)! : Math.floor(row.lastAt / MINUTE) * MINUTE;
    row.billedAt = billed.get(at);
    row.admitted = counts[at + format.ADMITTED]!;
    row.refused = counts[at + format.REFUSED]!;
    row.shadowRefused = counts[at + format.SHADOW_REFUSED]!;
    row.failed = counts[at + format.FAILED]!;
    row.cost = counts[at + format.COST]!;
    row.unbilled = unbilled.get(at) ?? 0;
    row.totalMs = counts[at + format.TOTAL_MICROS]! / 1000;
    row.maxMs = counts[at + format.MAX_MICROS]! / 1000;
    row.units = units.get(at);
    visit(row);
  }
}

export function decodeCounts(encoded: format.EncodedCounts): Counts[] {
  const rows: Counts[] = [];
  visitCounts(encoded, (row) => rows.push({ ...row }));
  return rows;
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
