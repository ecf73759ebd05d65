import { DAY, HOUR, MINUTE } from '#libs/policy';
import { invalidField } from '../../platform/http/errors.js';
import { type KeptSince, startOf, startOfNext, toIso, type Unit } from '../spans.js';
import type { Interval, UsageQuery } from './usage.schemas.js';

const MAX_INTERVALS = 5000;
const SHORTEST = { minute: MINUTE, hour: HOUR, day: DAY, month: 28 * DAY };
const DEFAULT_LENGTH = { minute: HOUR, hour: DAY, day: 30 * DAY, month: 365 * DAY, total: DAY };

export interface ReportRange {
  from: number;
  to: number;
  interval: Interval;
}

/** Widens a range to whole intervals, and never cuts through a stored row, so a report is exact for what it names. */
export function resolveRange(query: UsageQuery, since: KeptSince, now: number): ReportRange {
  const to = query.to === undefined ? now : Date.parse(query.to);
  const defaultFrom = Math.max(0, to - DEFAULT_LENGTH[query.interval ?? 'total']);
  const from = query.from === undefined ? defaultFrom : Date.parse(query.from);
  if (from >= to)
    throw invalidField('from', query.to === undefined ? 'must lie in the past' : 'must be earlier than to');

  const finestAt = (time: number) => (time < since.hour ? 'day' : time < since.minute ? 'hour' : 'minute');
  const finest = finestAt(from);
  const suited = to - from <= 3 * HOUR ? 'minute' : to - from <= 7 * DAY ? 'hour' : 'day';
  const interval = query.interval ?? (SHORTEST[suited] < SHORTEST[finest] ? finest : suited);
  if (interval === 'total') return { from: startOf(finest, from), to: startOfNext(finestAt(to - 1), to - 1), interval };

  if (SHORTEST[interval] < SHORTEST[finest]) {
    const keptFrom = toIso(since[interval === 'minute' ? 'minute' : 'hour']);
    throw invalidField(
      'interval',
      `must be ${finest} or longer for this range: counts by the ${interval} start at ${keptFrom}`,
    );
  }
  if ((to - from) / SHORTEST[interval] > MAX_INTERVALS) {
    throw invalidField(
      'interval',
      `must be longer, or the range shorter: a report spans at most ${MAX_INTERVALS} intervals`,
    );
  }
  return { from: startOf(interval, from), to: startOfNext(interval, to - 1), interval };
}

export function* intervalStarts(unit: Unit, from: number, to: number): Generator<number> {
  for (let start = from; start < to; start = startOfNext(unit, start)) yield start;
}
