import { Badge } from '@mantine/core';
import { useApi } from '../api/client.js';
import type { Schemas } from '../api/types.js';
import { WithNote } from '../ui/cells.js';
import { type Column, DataTable } from '../ui/data-table.js';
import { Empty } from '../ui/empty.js';
import { Loaded } from '../ui/loaded.js';
import { Panel } from '../ui/panel.js';
import { Time } from '../ui/time.js';

const COLUMNS: Column<Schemas['Status']['gateways'][number]>[] = [
  {
    title: 'Gateway',
    cell: ({ host, pid, startedAt }) => (
      <WithNote
        note={
          <>
            Process {pid}, started <Time value={startedAt} />
          </>
        }
      >
        {host}
      </WithNote>
    ),
  },
  {
    title: 'Configuration',
    align: 'right',
    cell: ({ lag }) => (lag === 0 ? <Badge color="teal">Up to date</Badge> : <Badge color="yellow">Catching up</Badge>),
  },
];

const Store = ({ name, state }: { name: string; state: 'up' | 'down' }) => (
  <Badge color={state === 'up' ? 'teal' : 'red'}>
    {name} {state}
  </Badge>
);

export function GatewayHealth() {
  const query = useApi('get', '/status', {}, { refetchInterval: 5000 });
  const status = query.data;
  const stores = status && (
    <>
      <Store name="Postgres" state={status.postgres} />
      <Store name="Redis" state={status.redis} />
    </>
  );
  const empty = (
    <Empty title="No gateway is reporting">
      {status?.redis === 'down'
        ? 'Gateways report through Redis, which does not answer.'
        : 'Run “weir gateway” with the same Redis as this admin API.'}
    </Empty>
  );
  return (
    <Panel title="Gateways" description={status && `Weir ${status.version}`} actions={stores} flush>
      <Loaded query={query}>
        {({ gateways }) => <DataTable label="Gateways" rows={gateways} columns={COLUMNS} empty={empty} />}
      </Loaded>
    </Panel>
  );
}
