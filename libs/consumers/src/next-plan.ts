import { DateTime } from 'luxon';
import { z } from 'zod';
import { type Anchor, billingMonthAt, idSchema, since, timestampSchema } from '#libs/policy';

export const PERIOD_END = 'period-end';

const nextPlanSchema = z.strictObject({
  rateLimitId: idSchema.nullable().meta({ description: 'Null for no plan of its own.' }),
  at: z
    .union([timestampSchema, z.iso.date(), z.literal(PERIOD_END)], {
      error: `must be a date such as 2030-01-31, an ISO 8601 time with a zone, or "${PERIOD_END}"`,
    })
    .meta({ description: 'A time, a date in the `billingTimeZone`, or `period-end`. Answers give the time.' }),
});

export type WrittenNextPlan = z.output<typeof nextPlanSchema>;

export const nextPlan = since(3, nextPlanSchema.nullish(), {
  description: 'A change of plan that lies ahead. Null cancels it.',
});

/** With `at` as a time in UTC, which is how it is stored. `period-end` stays if there is no `billing` to tell it. */
export function resolveNextPlan(
  written: WrittenNextPlan | null | undefined,
  billing: Partial<Anchor>,
  now: Date,
): WrittenNextPlan | null {
  if (!written) return null;
  const [{ rateLimitId, at }, { anchor, timeZone }] = [written, billing];
  if (at === PERIOD_END && anchor === undefined) return { rateLimitId, at };
  const time =
    at === PERIOD_END
      ? billingMonthAt({ anchor: anchor!, timeZone }, now.getTime()).to
      : DateTime.fromISO(at, { zone: timeZone ?? 'UTC' }).toMillis();
  return { rateLimitId, at: new Date(time).toISOString() };
}

interface Filed {
  rateLimitId?: string | null;
  nextPlan?: WrittenNextPlan | null;
  billingTimeZone?: string | null;
}

/** For a file, which may be applied again after its `nextPlan` has come. It then means the later plan. */
export function withDuePlan<Holder extends Filed>(
  holder: Holder,
  now: Date,
  timeZone = holder.billingTimeZone,
): Holder {
  const next = resolveNextPlan(holder.nextPlan, { timeZone }, now);
  if (!next) return holder;
  const isDue = Date.parse(next.at) <= now.getTime();
  return isDue ? { ...holder, rateLimitId: next.rateLimitId, nextPlan: null } : { ...holder, nextPlan: next };
}
