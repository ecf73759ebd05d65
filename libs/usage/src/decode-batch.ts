import { z } from 'zod';
import { MINUTE } from '#libs/policy';
import * as format from './batch-format.js';
import type { SampledCall, UnitUse } from './call.js';

/** The calls of one minute that agree in all six names. A name that does not apply is the empty string. */
export interface Counts {
  tenantId: string;
  consumerApiKeyId: string;
  customerId: string;
  rateLimitId: string;
  endpoint: string;
  /** The rule that refused these calls, or the shadow rule that would have. */
  rule: string;
  /** The start of the minute, or the billing anchor within it. */
  startsAt: number;
  /** The latest call, in epoch milliseconds. */
  lastAt: number;
  admitted: number;
  refused: number;
  shadowRefused: number;
  failed: number;
  cost: number;
  totalMs: number;
  maxMs: number;
  units?: UnitUse[];
}

export interface Batch extends Pick<format.EncodedBatch, 'recorderId' | 'sequence' | 'calls'> {
  counts: Counts[];
  history: SampledCall[];
}

const LAST_TIME = Date.UTC(9999, 0);

/** Postgres can store neither NUL nor half a surrogate pair. */
const storable = (given: string) => given.replace(/[\0\p{Surrogate}]/gu, '\uFFFD');
const text = z.string().transform(storable);
const name = text.nullable().default(null);
const time = z.int().min(0).max(LAST_TIME);

const rowsOf = (width: number) =>
  z.custom<number[]>((values) => Array.isArray(values) && values.length % width === 0 && values.every(Number.isFinite));

const sampledCallSchema = z.object({
  at: time,
  tenantId: text,
  consumerApiKeyId: name,
  issuerId: text.optional(),
  subject: text.optional(),
  customerId: name,
  rateLimitId: name,
  endpoint: name,
  method: text,
  path: text,
  status: z.int().min(0).max(999),
  outcome: z.enum(['admitted', 'refused']),
  rule: name,
  shadowRule: name,
  reason: text.optional(),
  cost: z.number(),
  durationMs: z.number(),
  requestId: text,
  represents: z.number().min(1),
});

const batchSchema = z.object({
  version: z.literal(format.FORMAT_VERSION),
  recorderId: z.uuid(),
  sequence: z.int().min(0),
  calls: z.int().min(1),
  origin: time,
  names: z.custom<string[]>((names) => Array.isArray(names) && names.every((each) => typeof each === 'string')),
  counts: rowsOf(format.ROW_WIDTH),
  units: rowsOf(4).optional(),
  starts: rowsOf(2).optional(),
  // One odd call in the history is no reason to lose the counts.
  history: z.array(sampledCallSchema.nullable().catch(null)),
});

/** Null for anything that a recorder did not write. */
export function decodeBatch(body: string): Batch | null {
  try {
    const { recorderId, sequence, calls, history, ...encoded } = batchSchema.parse(JSON.parse(body));
    // JSON has both as escapes.
    if (body.includes('\\u')) encoded.names = encoded.names.map(storable);
    return { recorderId, sequence, calls, counts: decodeCounts(encoded), history: history.filter((call) => !!call) };
  } catch {
    return null;
  }
}

export function decodeCounts({ origin, names, counts, units = [], starts = [] }: format.EncodedCounts): Counts[] {
  const nameAt = (place: number) => names[counts[place]!] ?? outOfRange();
  const wholeAt = (place: number, offset = 0) => {
    const value = counts[place]! + offset;
    return Number.isInteger(value) && value >= 0 && value <= LAST_TIME ? value : outOfRange();
  };
  const rows: Counts[] = [];
  for (let row = 0; row < counts.length; row += format.ROW_WIDTH) {
    const lastAt = wholeAt(row + format.LAST_AT, origin);
    rows.push({
      tenantId: nameAt(row + format.TENANT),
      consumerApiKeyId: nameAt(row + format.KEY),
      customerId: nameAt(row + format.CUSTOMER),
      rateLimitId: nameAt(row + format.PLAN),
      endpoint: nameAt(row + format.ENDPOINT),
      rule: nameAt(row + format.RULE),
      startsAt: lastAt - (lastAt % MINUTE),
      lastAt,
      admitted: wholeAt(row + format.ADMITTED),
      refused: wholeAt(row + format.REFUSED),
      shadowRefused: wholeAt(row + format.SHADOW_REFUSED),
      failed: wholeAt(row + format.FAILED),
      cost: counts[row + format.COST]!,
      totalMs: counts[row + format.TOTAL_MICROS]! / 1000,
      maxMs: counts[row + format.MAX_MICROS]! / 1000,
      units: undefined,
    });
  }
  const rowAt = (place: number) => rows[place / format.ROW_WIDTH] ?? outOfRange();
  for (let at = 0; at < starts.length; at += 2) rowAt(starts[at]!).startsAt = origin + starts[at + 1]!;
  for (let at = 0; at < units.length; at += 4) {
    const use = { unit: names[units[at + 1]!] ?? outOfRange(), amount: units[at + 2]!, overage: units[at + 3]! };
    (rowAt(units[at]!).units ??= []).push(use);
  }
  return rows;
}

function outOfRange(): never {
  throw new RangeError('A value in a usage batch is out of range');
}
