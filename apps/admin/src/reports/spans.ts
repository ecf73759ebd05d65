import { DateTime } from 'luxon';
import { DAY, HOUR } from '#libs/policy';
import type { Settings } from '#libs/settings';
import { Prisma } from '../platform/database/generated/client.js';

export type Unit = 'minute' | 'hour' | 'day' | 'month';

const inUtc = (time: number) => DateTime.fromMillis(time, { zone: 'utc' });
export const startOf = (unit: Unit, time: number) => inUtc(time).startOf(unit).toMillis();
export const startOfNext = (unit: Unit, time: number) =>
  inUtc(time)
    .startOf(unit)
    .plus({ [unit]: 1 })
    .toMillis();

export const toIso = (time: number) => new Date(time).toISOString();
export const sqlTime = (time: number) => Prisma.sql`${toIso(time)}::timestamp`;

/** From when on counts are kept by the minute, by the hour and by the day. */
export function keptSince(settings: Settings, now: number) {
  return {
    minute: startOf('hour', now - settings.WEIR_USAGE_BY_MINUTE_HOURS * HOUR),
    hour: startOf('day', now - settings.WEIR_USAGE_BY_HOUR_DAYS * DAY),
    day: startOf('day', now - settings.WEIR_USAGE_RETENTION_DAYS * DAY),
  };
}

export type KeptSince = ReturnType<typeof keptSince>;
