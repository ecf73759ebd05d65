import { DateTime } from 'luxon';
import { capacityOf } from './compiled-rule.js';
import { DAY, durationMs, MINUTE, parsePeriod } from './period.js';
import { formatCount } from './rule-sentence.js';

/** A row of `…/limits`, as far as it is worded here. */
export interface LimitRow {
  algorithm: string;
  mode: string;
  limit: number;
  burst: number | null;
  period: string | null;
  periodTimeSpan: string | number | null;
  remaining: number;
  resetTime: string;
  banned?: boolean;
  overage?: number;
  credits?: number;
  override?: { expiresAt: string | null; planLimit: number; planBurst: number | null };
}

/** From 0 to 1. Credits have no capacity, so they count as far as they would fill an allowance, or else as all or nothing. */
export const shareLeft = (row: LimitRow) => (row.remaining > 0 ? Math.min(1, row.remaining / capacityOf(row)) : 0);

/** "2 of 5 left", "Banned", "3 over the 5 included", or "2 of 5 included left, and 100 in credits". */
export function spellRemaining(row: LimitRow): string {
  const capacity = formatCount(capacityOf(row));
  if (row.credits !== undefined) {
    const [credits, included] = [`${formatCount(row.credits)} in credits`, row.remaining - Math.max(0, row.credits)];
    return row.limit > 0 ? `${formatCount(included)} of ${capacity} included left, and ${credits}` : credits;
  }
  if (row.banned) return row.mode === 'shadow' ? 'Would be banned' : 'Banned';
  return row.overage
    ? `${formatCount(row.overage)} over the ${capacity} included`
    : `${formatCount(row.remaining)} of ${capacity} left`;
}

/** "8 until Fri 23:59, then 5", or "8 in place of the plan's 5". Undefined without an override. */
export function spellOverride(
  { limit, burst, override }: LimitRow,
  spellEnd: (time: string) => string,
): string | undefined {
  if (!override) return undefined;
  const { expiresAt, planLimit, planBurst } = override;
  const followsLimit = burst === limit && planBurst === planLimit;
  const numbers = (count: number, most: number | null) =>
    formatCount(count) + (burst === planBurst || followsLimit ? '' : ` with a burst of ${formatCount(most!)}`);
  const [own, plan] = [numbers(limit, burst), numbers(planLimit, planBurst)];
  return expiresAt ? `${own} until ${spellEnd(expiresAt)}, then ${plan}` : `${own} in place of the plan's ${plan}`;
}

/** The limit that is nearest to refusing a call. */
export function fullestLimit<Row extends LimitRow>(rows: Row[]): Row | undefined {
  const refusing = rows.filter(({ mode }) => mode === 'enforce' || mode === 'prepaid');
  return refusing.sort((a, b) => shareLeft(a) - shareLeft(b))[0];
}

/** When the calls began that count against a limit now, in epoch milliseconds, near enough for a report. */
export function countingSince(row: LimitRow | undefined, now: number): number {
  if (!row?.period) return now - DAY;
  const { ms, calendarUnit } = parsePeriod(row.period);
  const isWindow = row.algorithm === 'fixed-window' && !row.banned;
  const start = new Date(isWindow ? row.resetTime : now);
  if (calendarUnit === 'month' || calendarUnit === 'year')
    return DateTime.fromJSDate(start, { zone: 'utc' })
      .minus({ [calendarUnit]: 1 })
      .toMillis();
  // A ban outlasts the calls that earned it.
  return Math.min(start.getTime() - ms - (row.banned ? durationMs(row.periodTimeSpan ?? 0) : 0), now - MINUTE);
}
