import { Box, ColorSwatch, Group, Select, Skeleton } from '@mantine/core';
import { keepPreviousData, useQuery } from '@tanstack/react-query';
import { lazy, Suspense, useState } from 'react';
import { DAY, groupBy, HOUR, isMoney, MINUTE, TOKENS, toSixPlaces } from '#libs/policy';
import { api, bodyOf } from '../api/client.js';
import type { Holder, Schemas } from '../api/types.js';
import { formatCount } from '../format/numbers.js';
import { Mono } from '../ui/cells.js';
import { type Column, DataTable } from '../ui/data-table.js';
import { Panel } from '../ui/panel.js';
import { startOf, useRange } from './range.js';

const CHART_HEIGHT = 210;
const CALLS = 'Calls';
const COLORS = ['cyan.8', 'orange.6', 'violet.5', 'lime.7', 'pink.6', 'yellow.6'];
const OTHERS = { label: 'Others', color: 'gray.5' };
const STEP_MS = { minute: MINUTE, hour: HOUR, day: DAY };
/** For those who have no operations, and may never have any. */
const IDLE_REFRESH_MS = 60_000;
const OperationsChart = lazy(() => import('./operations-chart.js'));

type Row = Schemas['UsageRow'];

const sumOf = (rows: Row[], measure: string) =>
  toSixPlaces(rows.reduce((sum, row) => sum + (measure === CALLS ? row.admitted : (row.units[measure] ?? 0)), 0));

/** The largest few, and then all the rest as one. */
function seriesOf(rows: Row[], measure: string) {
  const ranked = [...groupBy(rows, (row) => row.operation!)]
    .map(([label, own]) => ({ label, rows: own, total: sumOf(own, measure) }))
    .sort((a, b) => b.total - a.total);
  const rest = ranked.splice(COLORS.length).flatMap((each) => each.rows);
  const all = [
    ...ranked.map((each, at) => ({ ...each, color: COLORS[at]! })),
    ...(rest.length > 0 ? [{ ...OTHERS, rows: rest }] : []),
  ];
  // A model's name may have a dot, which the chart would take for a path.
  return all.map((each, at) => ({ ...each, name: `series${at}` }));
}
type Series = ReturnType<typeof seriesOf>[number];

function barsOf({ from, to, interval }: Schemas['UsageReport'], series: Series[], measure: string) {
  const step = STEP_MS[interval as keyof typeof STEP_MS];
  const byTime = series.map(({ rows }) => groupBy(rows, ({ time }) => Date.parse(time)));
  return Array.from({ length: Math.ceil((Date.parse(to) - Date.parse(from)) / step) }, (_, index) => {
    const time = Date.parse(from) + index * step;
    const amounts = series.map(({ name }, at) => [name, sumOf(byTime[at]!.get(time) ?? [], measure)] as const);
    return { time: new Date(time).toISOString(), ...Object.fromEntries(amounts) };
  });
}

const NAME_COLUMN: Column<Series> = {
  title: 'Operation',
  cell: ({ label, color }) => (
    <Group gap={8} wrap="nowrap">
      <ColorSwatch color={`var(--mantine-color-${color.replace('.', '-')})`} size={10} radius={3} withShadow={false} />
      <Mono>{label}</Mono>
    </Group>
  ),
};

/** Nothing, where no call in the page's range had an operation. */
export function OperationsUsage({ holder = {} }: { holder?: Holder }) {
  const range = useRange();
  const [chosen, choose] = useState<string | null>(null);
  const { data: report } = useQuery({
    queryKey: ['operations', holder, range.value],
    queryFn: ({ signal }) => {
      const query = { ...holder, groupBy: 'operation', from: startOf(range), interval: range.interval };
      return bodyOf(api.GET('/usage', { params: { query }, signal }));
    },
    placeholderData: keepPreviousData,
    refetchInterval: ({ state }) =>
      state.data?.usage.some((row) => row.operation) ? range.refetchInterval : IDLE_REFRESH_MS,
  });
  const rows = report?.usage.filter((row) => row.operation) ?? [];
  if (!report || rows.length === 0) return null;
  const units = [...new Set(rows.flatMap((row) => Object.keys(row.units)))].sort();
  const measures = [CALLS, ...units];
  const measure =
    measures.find((each) => each === chosen) ?? units.find(isMoney) ?? units.find((unit) => unit === TOKENS) ?? CALLS;
  const series = seriesOf(rows, measure);
  const columns = measures.map((title): Column<Series> => ({
    title,
    align: 'right',
    cell: (each) => formatCount(sumOf(each.rows, title)),
  }));
  const picker = (
    <Select
      aria-label="What the chart shows"
      size="xs"
      w={140}
      data={measures}
      value={measure}
      onChange={choose}
      allowDeselect={false}
    />
  );
  return (
    <Panel title="Models and tools" actions={units.length > 0 && picker} flush>
      <Box p="md">
        <Suspense fallback={<Skeleton h={CHART_HEIGHT} />}>
          <OperationsChart
            title={`${measure} by operation, per ${report.interval}`}
            {...{ interval: report.interval, height: CHART_HEIGHT, isWhole: !isMoney(measure) }}
            data={barsOf(report, series, measure)}
            series={series.map(({ name, label, color }) => ({ name, label, color }))}
          />
        </Suspense>
      </Box>
      <DataTable label="Usage by operation" rows={series} columns={[NAME_COLUMN, ...columns]} />
    </Panel>
  );
}
