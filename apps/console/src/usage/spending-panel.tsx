import type { Holder, Schemas } from '../api/types.js';
import { formatCount } from '../format/numbers.js';
import { Mono, Muted } from '../ui/cells.js';
import type { Column } from '../ui/data-table.js';
import { Empty } from '../ui/empty.js';
import { Ranking, RankedCaller } from './ranking.js';

/** For the range of the traffic panel above it. */
export function SpendingPanel({ holder }: { holder: Holder }) {
  const columns: Column<Schemas['UsageRow']>[] = [
    { title: 'Key', cell: (row) => <RankedCaller row={row} /> },
    { title: 'Endpoint', cell: ({ endpoint }) => (endpoint ? <Mono>{endpoint}</Mono> : <Muted>Others</Muted>) },
    { title: 'Calls', align: 'right', cell: (row) => formatCount(row.admitted) },
    { title: 'Cost', align: 'right', cell: (row) => <b>{formatCount(row.cost)}</b> },
  ];
  return (
    <Ranking
      title="What spent the quota"
      by="cost"
      groupBy="key,issuer,endpoint"
      holder={holder}
      limit={10}
      columns={columns.slice(holder.consumerApiKeyId ? 1 : 0)}
      empty={<Empty title="Nothing in this range">Choose a longer one under Traffic.</Empty>}
    />
  );
}
