import { Box, Center, ColorSwatch, Group, SimpleGrid, Skeleton, Text } from '@mantine/core';
import { keepPreviousData, useQuery } from '@tanstack/react-query';
import { lazy, Suspense } from 'react';
import { api, bodyOf } from '../api/client.js';
import type { Holder, Schemas } from '../api/types.js';
import { formatCount, formatMs, formatShare } from '../format/numbers.js';
import { Empty } from '../ui/empty.js';
import { Loaded } from '../ui/loaded.js';
import { Panel } from '../ui/panel.js';
import { RangePicker, startOf, useRange } from './range.js';

const CHART_HEIGHT = 210;
const TrafficChart = lazy(() => import('./traffic-chart.js'));

function Figure({ label, value, note, color }: { label: string; value: string; note?: string; color?: string }) {
  return (
    <Box role="group" aria-label={label}>
      <Group gap={6}>
        {color && <ColorSwatch color={color} size={10} radius={3} withShadow={false} />}
        <Text size="xs" c="dimmed" fw={500}>
          {label}
        </Text>
      </Group>
      <Group gap={6} align="baseline">
        <Text fz={24} fw={600} lts={-0.5} lh={1.3}>
          {value}
        </Text>
        <Text size="xs" c="dimmed">
          {note}
        </Text>
      </Group>
    </Box>
  );
}

function Totals({ totals }: { totals: Schemas['UsageTotals'] }) {
  const { requests, admitted, refused, failed, averageResponseTimeMs: average } = totals;
  const share = (part: number, total: number) => (part ? formatShare(part, total) : undefined);
  return (
    <SimpleGrid cols={{ base: 2, sm: 4 }} mb="lg">
      <Figure label="Admitted" color="var(--admitted)" value={formatCount(admitted)} />
      <Figure label="Refused" color="var(--refused)" value={formatCount(refused)} note={share(refused, requests)} />
      <Figure label="Admitted but failed" value={formatCount(failed)} note={share(failed, admitted)} />
      <Figure label="Mean response" value={average === null ? '–' : formatMs(average)} />
      {Object.entries(totals.units).map(([unit, amount]) => (
        <Figure key={unit} label={`Used, ${unit}`} value={formatCount(amount)} />
      ))}
      {Object.entries(totals.overageByUnit).map(([unit, amount]) => (
        <Figure key={unit} label={unit === 'request' ? 'Overage' : `Overage, ${unit}`} value={formatCount(amount)} />
      ))}
    </SimpleGrid>
  );
}

export function TrafficPanel({ holder = {} }: { holder?: Holder }) {
  const range = useRange();
  const query = useQuery({
    queryKey: ['usage', holder, range.value],
    queryFn: ({ signal }) =>
      bodyOf(
        api.GET('/usage', { params: { query: { ...holder, from: startOf(range), interval: range.interval } }, signal }),
      ),
    placeholderData: keepPreviousData,
    refetchInterval: range.refetchInterval,
  });
  return (
    <Panel title="Traffic" actions={<RangePicker />}>
      <Loaded query={query}>
        {(report) =>
          report.totals.requests ? (
            <>
              <Totals totals={report.totals} />
              {report.delayedSince && (
                <Text size="sm" c="dimmed">
                  Traffic is heavy, so the latest minute is not yet counted here.
                </Text>
              )}
              <Suspense fallback={<Skeleton h={CHART_HEIGHT} />}>
                <TrafficChart report={report} height={CHART_HEIGHT} />
              </Suspense>
            </>
          ) : (
            <Center>
              <Empty title="No calls in this range">
                Calls show here a few seconds after they reach the gateway, unless their key is disabled or expired.
              </Empty>
            </Center>
          )
        }
      </Loaded>
    </Panel>
  );
}
