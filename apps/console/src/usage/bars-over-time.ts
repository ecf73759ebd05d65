import type { BarChartProps } from '@mantine/charts';
import { formatCompact, formatCount } from '../format/numbers.js';

const clockTime = new Intl.DateTimeFormat(undefined, { hour: '2-digit', minute: '2-digit', hourCycle: 'h23' });
/** The API's days are those of UTC. */
const day = new Intl.DateTimeFormat(undefined, { month: 'short', day: 'numeric', timeZone: 'UTC' });

/** What the charts of usage have in common. Their rows have a `time`. */
export function barsOverTime(interval: string, height: number, { isWhole }: { isWhole: boolean }) {
  const formatTime = (time: unknown) => (interval === 'day' ? day : clockTime).format(new Date(time as string));
  return {
    h: height,
    type: 'stacked',
    dataKey: 'time',
    maxBarWidth: 40,
    tickLine: 'none',
    strokeDasharray: '0',
    gridColor: 'var(--grid)',
    valueFormatter: formatCount,
    xAxisProps: { tickFormatter: formatTime, minTickGap: 48, interval: 'equidistantPreserveEnd' },
    yAxisProps: isWhole
      ? { tickFormatter: formatCompact, allowDecimals: false, width: 44 }
      : { tickFormatter: formatCount, width: 64 },
    tooltipProps: { labelFormatter: (time) => time && formatTime(time) },
  } satisfies Partial<BarChartProps>;
}
