import { BarChart } from '@mantine/charts';
import type { Schemas } from '../api/types.js';
import { formatCompact, formatCount } from '../format/numbers.js';

const SERIES = [
  { name: 'admitted', label: 'Admitted', color: 'var(--admitted)' },
  { name: 'refused', label: 'Refused', color: 'var(--refused)' },
];
const clockTime = new Intl.DateTimeFormat(undefined, { hour: '2-digit', minute: '2-digit', hourCycle: 'h23' });
/** The API's days are those of UTC. */
const day = new Intl.DateTimeFormat(undefined, { month: 'short', day: 'numeric', timeZone: 'UTC' });

export default function TrafficChart({ report, height }: { report: Schemas['UsageReport']; height: number }) {
  const formatTime = (time: unknown) => (report.interval === 'day' ? day : clockTime).format(new Date(time as string));
  return (
    <BarChart
      h={height}
      type="stacked"
      data={report.usage.map(({ time, admitted, refused }) => ({ time, admitted, refused }))}
      dataKey="time"
      series={SERIES}
      maxBarWidth={40}
      tickLine="none"
      strokeDasharray="0"
      gridColor="var(--grid)"
      valueFormatter={formatCount}
      xAxisProps={{ tickFormatter: formatTime, minTickGap: 48, interval: 'equidistantPreserveEnd' }}
      yAxisProps={{ tickFormatter: formatCompact, allowDecimals: false, width: 44 }}
      tooltipProps={{ labelFormatter: (time) => time && formatTime(time) }}
      barProps={({ name }) => ({
        className: `series-${name}`,
        // One refusal among thousands of calls still shows.
        minPointSize: (_, index) => (report.usage[index]?.[name as 'admitted' | 'refused'] ? 2 : 0),
      })}
      barChartProps={{
        barCategoryGap: '14%',
        margin: { top: 12 },
        title: `Admitted and refused calls per ${report.interval}`,
      }}
    />
  );
}
