import { spellRate } from '#libs/policy';
import { useApi } from '../api/client.js';
import type { Schemas } from '../api/types.js';
import { QuotaBar } from '../limits/quota-bar.js';
import { ResourceLink, WithNote } from '../ui/cells.js';
import { type Column, DataTable } from '../ui/data-table.js';
import { Empty } from '../ui/empty.js';
import { Loaded } from '../ui/loaded.js';
import { Panel } from '../ui/panel.js';

const COLUMNS: Column<Schemas['NearLimit']['limits'][number]>[] = [
  {
    title: 'Key or customer',
    cell: (row) => (
      <WithNote note={`${row.rateLimitId} · ${spellRate(row)}`}>
        {row.consumerApiKeyId ? (
          <ResourceLink to="keys" id={row.consumerApiKeyId} name={row.keyName} />
        ) : (
          <ResourceLink to="customers" id={row.customerId} name={row.customerName} />
        )}
      </WithNote>
    ),
  },
  { title: 'Remaining', width: '52%', cell: (row) => <QuotaBar limit={row} /> },
];

export function NearestLimit() {
  const query = useApi('get', '/usage/near-limit', { params: { query: { limit: 5 } } }, { refetchInterval: 5000 });
  const empty = <Empty title="Nobody is near a limit">Keys and customers are listed as they spend their quota.</Empty>;
  return (
    <Panel
      title="Nearest their limit"
      description={query.data?.complete === false ? 'Right now, among the busiest keys' : 'Right now'}
      flush
    >
      <Loaded query={query}>
        {({ limits }) => <DataTable label="Nearest their limit" rows={limits} columns={COLUMNS} empty={empty} />}
      </Loaded>
    </Panel>
  );
}
