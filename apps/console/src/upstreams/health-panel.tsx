import { Badge } from '@mantine/core';
import { spellDuration } from '#libs/policy';
import { byId, LIVE, useApi } from '../api/client.js';
import type { Schemas } from '../api/types.js';
import { Mono, WithNote } from '../ui/cells.js';
import { type Column, DataTable } from '../ui/data-table.js';
import { Loaded } from '../ui/loaded.js';
import { Panel } from '../ui/panel.js';
import { Time } from '../ui/time.js';

const STATES = {
  up: { color: 'teal', children: 'Up' },
  down: { color: 'red', children: 'Down' },
  unchecked: { color: 'gray', children: 'Not checked' },
};

const columnsFor = (gateways: number): Column<Schemas['TargetHealth']>[] => [
  { title: 'Target', cell: ({ url }) => <Mono>{url}</Mono> },
  { title: 'Weight', align: 'right', cell: ({ weight }) => weight },
  {
    title: 'State',
    cell: ({ state, downOn }) => (
      <WithNote note={downOn > 0 && downOn < gateways ? `On ${downOn} of ${gateways} gateways` : undefined}>
        <Badge {...STATES[state]} />
      </WithNote>
    ),
  },
  { title: 'Cause', cell: ({ cause, since }) => cause && <WithNote note={<Time value={since} />}>{cause}</WithNote> },
];

export function HealthPanel({ upstream: { upstreamId, healthCheck } }: { upstream: Schemas['Upstream'] }) {
  const query = useApi('get', '/upstream/{id}/health', byId(upstreamId), LIVE);
  const description = healthCheck
    ? `Each gateway calls ${healthCheck.path} at intervals of ${spellDuration(healthCheck.interval)}.`
    : 'Without a health check, a target shows as down only while its calls fail.';
  return (
    <Panel title="Health" description={description} flush>
      <Loaded query={query}>
        {({ targets, gateways }) => <DataTable label="Targets" rows={targets} columns={columnsFor(gateways)} />}
      </Loaded>
    </Panel>
  );
}
