import { SegmentedControl } from '@mantine/core';
import { DAY, HOUR } from '#libs/policy';
import { useFilter } from '../ui/filters.js';

const RANGES = [
  { value: '1h', label: '1 hour', ms: HOUR, interval: 'minute', refetchInterval: 3000 },
  { value: '24h', label: '24 hours', ms: DAY, interval: 'hour', refetchInterval: 15_000 },
  { value: '7d', label: '7 days', ms: 7 * DAY, interval: 'day', refetchInterval: 60_000 },
  { value: '30d', label: '30 days', ms: 30 * DAY, interval: 'day', refetchInterval: 60_000 },
] as const;

export type Range = (typeof RANGES)[number];

export function useRange(): Range {
  const [chosen] = useFilter('range');
  return RANGES.find(({ value }) => value === chosen) ?? RANGES[0];
}

export const startOf = (range: Range) => new Date(Date.now() - range.ms).toISOString();

export function RangePicker() {
  const [, setRange] = useFilter('range');
  return (
    <SegmentedControl
      aria-label="Time range"
      size="xs"
      data={RANGES.map(({ value, label }) => ({ value, label }))}
      value={useRange().value}
      onChange={setRange}
    />
  );
}
