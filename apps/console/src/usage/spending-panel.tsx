import { countingSince, fullestLimit, spellRate } from '#libs/policy';
import type { Holder, Schemas } from '../api/types.js';
import { formatCount } from '../format/numbers.js';
import { Mono, Muted, WithNote } from '../ui/cells.js';
import type { Column } from '../ui/data-table.js';
import { Empty } from '../ui/empty.js';
import { Ranking, RankedCaller } from './ranking.js';
import { type Counted, useLimits } from '../limits/subject.js';

/** Over the window of the limit that is nearest to refusing, and for all who share that. Without one, for the page's range. */
export function SpendingPanel({ subject, customerId }: { subject: Counted; customerId: string | null }) {
  const fullest = fullestLimit(useLimits(subject).data?.limits.filter(({ period }) => period) ?? []);
  const unit = fullest?.unit;
  const isOwn = subject.kind === 'key' && fullest?.scope !== 'customer';
  const holder: Holder = isOwn ? { consumerApiKeyId: subject.id } : { customerId: customerId! };
  const window = fullest && {
    description: `In the current window of ${fullest.rule}, ${spellRate(fullest)}${isOwn ? '' : ', by all who share it'}`,
    start: () => countingSince(fullest, Date.now()),
  };
  const columns: Column<Schemas['UsageRow']>[] = [
    { title: 'Key', cell: (row) => <RankedCaller row={row} /> },
    {
      title: 'Endpoint',
      cell: ({ endpoint, operation }) => (
        <WithNote note={operation}>{endpoint ? <Mono>{endpoint}</Mono> : <Muted>Others</Muted>}</WithNote>
      ),
    },
    { title: 'Calls', align: 'right', cell: (row) => formatCount(row.admitted) },
    {
      title: unit ?? 'Cost',
      align: 'right',
      cell: (row) => <b>{formatCount(unit ? (row.units[unit] ?? 0) : row.cost)}</b>,
    },
  ];
  return (
    <Ranking
      title="What spent the quota"
      by="cost"
      unit={unit}
      groupBy="key,issuer,endpoint,operation"
      holder={holder}
      window={window}
      limit={10}
      columns={columns.slice(holder.consumerApiKeyId ? 1 : 0)}
      empty={
        window ? (
          <Empty title="Nothing in this window" />
        ) : (
          <Empty title="Nothing in this range">Choose a longer one under Traffic.</Empty>
        )
      }
    />
  );
}
