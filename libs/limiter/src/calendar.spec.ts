import { expect, test } from '@jest/globals';
import fc from 'fast-check';
import { DateTime, Settings } from 'luxon';
import { compileRule } from '#libs/policy';
import { calendarAround } from './calendar.js';

const ZONES = ['Europe/Paris', 'America/New_York', 'America/Santiago', 'Australia/Lord_Howe', 'Asia/Kathmandu'];
const endOf = (rule, time) =>
  calendarAround(compileRule({ limit: 1, ...rule }), time).edges.find((edge) => edge > time);
const anyTime = fc.integer({ min: Date.UTC(2024, 0), max: Date.UTC(2030, 0) });

test("days, weeks, months and years end where the zone's calendar says", () => {
  const anyUnit = fc.constantFrom('day', 'week', 'month', 'year');
  fc.assert(
    fc.property(fc.constantFrom(...ZONES), anyUnit, anyTime, (timeZone, period, time) => {
      const end = endOf({ period, timeZone }, time);
      const format = { day: 'yyyy-ooo', week: 'kkkk-WW', month: 'yyyy-MM', year: 'yyyy' }[period];
      const label = (moment) => DateTime.fromMillis(moment, { zone: timeZone }).toFormat(format);
      expect(label(end - 1)).toBe(label(time));
      expect(label(end)).not.toBe(label(time));
    }),
    { seed: 1, numRuns: 400 },
  );
});

test.each(['7ms', '7m', 'hour', '90m', '6h', 'day'])(
  'around a clock change, gateways that ask at different times agree on the windows of %s',
  (period) => {
    const changes = [
      ['Europe/Paris', '2026-03-29T01:00:00Z'],
      ['Europe/Paris', '2026-10-25T01:00:00Z'],
      ['Australia/Lord_Howe', '2026-04-04T15:00:00Z'],
    ];
    for (const [timeZone, change] of changes) {
      for (let time = Date.parse(change) - 7_200_000; time < Date.parse(change) + 7_200_000; time += 600_000) {
        const { edges } = calendarAround(compileRule({ limit: 1, period, timeZone }), time);
        expect(edges[0]).toBeLessThanOrEqual(time);
        expect(edges.length).toBeLessThan(10);
        expect(endOf({ period, timeZone }, edges.at(-2))).toBe(edges.at(-1));
      }
    }
  },
);

test("the host's time zone changes nothing", () => {
  Settings.defaultZone = 'Pacific/Kiritimati';
  const end = endOf({ period: 'month' }, Date.parse('2026-07-31T23:00:00Z'));
  Settings.defaultZone = 'system';
  expect(end).toBe(Date.parse('2026-08-01T00:00:00Z'));
});
