import { BarChart, type BarChartSeries } from '@mantine/charts';
import { barsOverTime } from './bars-over-time.js';

interface Props {
  title: string;
  interval: string;
  height: number;
  isWhole: boolean;
  data: Record<string, string | number>[];
  series: BarChartSeries[];
}

export default function OperationsChart({ title, interval, height, isWhole, data, series }: Props) {
  return (
    <BarChart
      {...barsOverTime(interval, height, { isWhole })}
      data={data}
      series={series}
      barChartProps={{ barCategoryGap: '14%', margin: { top: 12 }, title }}
    />
  );
}
