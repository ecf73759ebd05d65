import { BarChart } from '@mantine/charts';
import type { Schemas } from '../api/types.js';
import { barsOverTime } from './bars-over-time.js';

const SERIES = [
  { name: 'admitted', label: 'Admitted', color: 'var(--admitted)' },
  { name: 'refused', label: 'Refused', color: 'var(--refused)' },
];

export default function TrafficChart({ report, height }: { report: Schemas['UsageReport']; height: number }) {
  return (
    <BarChart
      {...barsOverTime(report.interval, height, { isWhole: true })}
      data={report.usage.map(({ time, admitted, refused }) => ({ time, admitted, refused }))}
      series={SERIES}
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
