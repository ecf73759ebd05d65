import { z } from 'zod';
import * as format from './batch-format.js';
import type { SampledCall } from './call.js';

export interface Batch
  extends
    Pick<format.EncodedBatch, 'recorderId' | 'sequence' | 'calls' | 'rollback'>,
    Required<Pick<format.EncodedBatch, 'opened' | 'ended' | 'losses' | 'draws'>> {
  counts: format.EncodedCounts;
  history: SampledCall[];
}

const LAST_TIME = Date.UTC(9999, 0);

/** Postgres can store neither NUL nor half a surrogate pair. */
const storable = (given: string) => given.replace(/[\0\p{Surrogate}]/gu, '\uFFFD');
const text = z.string().transform(storable);
const name = text.nullable().default(null);
const time = z.int().min(0).max(LAST_TIME);

const rowsOf = (width: number) => z.custom<number[]>((values) => Array.isArray(values) && values.length % width === 0);

const numbersIn = (width: number) =>
  rowsOf(width)
    .refine((values) => values.every(Number.isFinite))
    .optional();

const sampledCallSchema = z.object({
  at: time,
  tenantId: text,
  consumerApiKeyId: name,
  issuerId: text.optional(),
  subject: text.optional(),
  customerId: name,
  rateLimitId: name,
  endpoint: name,
  operation: text.optional(),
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

const amount = z.number();
const countsSchema = z.object({
  ...{ tenantId: text, consumerApiKeyId: text, customerId: text, rateLimitId: text, endpoint: text, rule: text },
  ...{ startsAt: time, billedAt: z.int().optional(), lastAt: time },
  ...{ admitted: z.int(), refused: z.int(), shadowRefused: z.int(), failed: z.int() },
  ...{ cost: amount, unbilled: amount, totalMs: amount, maxMs: amount },
  units: z.array(z.object({ unit: text, amount, estimated: amount, overage: amount })).optional(),
});
const drawsSchema = z.array(
  z.object({
    ...{ walletId: text.refine((id) => /^[^/]+\/[^/]+\/\d{1,15}\/[^/]+$/.test(id)), at: time },
    ...{ grant: z.int32().min(0), amount: z.int() },
    ...{ held: z.int().optional(), wanted: z.int().optional(), alertBelow: z.int().optional() },
  }),
);
const longCallSchema = z.object({
  id: text,
  tenantId: text,
  consumerApiKeyId: name,
  at: time,
  lapsesAt: time.optional(),
  draws: drawsSchema.optional(),
});

const batchSchema = z.object({
  version: z.literal(format.FORMAT_VERSION),
  recorderId: z.uuid(),
  sequence: z.int().min(0),
  calls: z.int().min(1),
  origin: time,
  names: z.custom<string[]>((names) => Array.isArray(names) && names.every((each) => typeof each === 'string')),
  counts: rowsOf(format.ROW_WIDTH),
  units: numbersIn(4),
  estimates: numbersIn(1),
  unbilled: numbersIn(2),
  billed: numbersIn(2),
  starts: numbersIn(2),
  opened: z.array(longCallSchema.extend({ stub: text.optional(), rows: z.array(countsSchema).optional() })).default([]),
  ended: z.array(longCallSchema.extend({ rows: z.array(countsSchema) })).default([]),
  losses: z.array(z.object({ tenantId: text, since: time })).default([]),
  draws: drawsSchema.default([]),
  rollback: z.object({ from: time, to: time }).optional(),
  // One odd call in the history is no reason to lose the counts.
  history: z.array(sampledCallSchema.nullable().catch(null)),
});

/** Null for anything that a recorder did not write. */
export function decodeBatch(body: string): Batch | null {
  try {
    const { recorderId, sequence, calls, history, opened, ended, losses, draws, rollback, ...encoded } =
      batchSchema.parse(JSON.parse(body));
    // JSON has both as escapes.
    if (body.includes('\\u')) encoded.names = encoded.names.map(storable);
    checkRanges(encoded);
    return {
      recorderId,
      sequence,
      calls,
      opened,
      ended,
      losses,
      draws,
      rollback,
      counts: encoded,
      history: history.filter((call) => !!call),
    };
  } catch {
    return null;
  }
}

function checkRanges({ origin, names, counts, units = [], starts = [] }: format.EncodedCounts): void {
  const isBelow = (value: number, end: number) => Number.isInteger(value) && value >= 0 && value < end;
  const isRow = (place: number) => isBelow(place / format.ROW_WIDTH, counts.length / format.ROW_WIDTH);
  let fits =
    starts.every((value, at) => at % 2 > 0 || isRow(value)) &&
    units.every((value, at) => at % 4 > 0 || (isRow(value) && isBelow(units[at + 1]!, names.length)));
  for (let row = 0; row < counts.length; row += format.ROW_WIDTH) {
    for (let at = format.TENANT; at <= format.RULE; at++) fits &&= isBelow(counts[row + at]!, names.length);
    fits &&= isBelow(origin + counts[row + format.LAST_AT]!, LAST_TIME);
    for (let at = format.ADMITTED; at <= format.FAILED; at++) fits &&= isBelow(counts[row + at]!, LAST_TIME);
    for (let at = format.COST; at < format.ROW_WIDTH; at++) fits &&= Number.isFinite(counts[row + at]);
  }
  if (!fits) throw new RangeError('A value in a usage batch is out of range');
}
