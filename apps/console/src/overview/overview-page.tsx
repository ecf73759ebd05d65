import { SimpleGrid } from '@mantine/core';
import { Page } from '../layout/page.js';
import { useSession } from '../session/session.js';
import { OperationsUsage } from '../usage/operations-usage.js';
import { TrafficPanel } from '../usage/traffic-panel.js';
import { Attention } from './attention.js';
import { FirstSteps } from './first-steps.js';
import { GatewayHealth } from './gateway-health.js';
import { NearestLimit } from './nearest-limit.js';
import { MostRefused, ShadowRefusals } from './rankings.js';

export function OverviewPage() {
  const { canWrite, isRoot } = useSession();
  return (
    <Page title="Overview">
      {isRoot && <Attention />}
      {canWrite && <FirstSteps />}
      <TrafficPanel />
      <OperationsUsage />
      <SimpleGrid cols={{ base: 1, sm: 2 }} spacing="lg">
        <NearestLimit />
        <MostRefused />
        <ShadowRefusals />
        {isRoot && <GatewayHealth />}
      </SimpleGrid>
    </Page>
  );
}
