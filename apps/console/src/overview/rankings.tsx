import { keepPreviousData, useQuery } from '@tanstack/react-query';
import type { ReactNode } from 'react';
import { api, bodyOf } from '../api/client.js';
import type { Schemas } from '../api/types.js';
import { formatCount, formatShare } from '../format/numbers.js';
import { ResourceLink, WithNote } from '../ui/cells.js';
import { type Column, DataTable } from '../ui/data-table.js';
import { Empty } from '../ui/empty.js';
import { Loaded } from '../ui/loaded.js';
import { Panel } from '../ui/panel.js';
import { startOf, useRange } from '../usage/range.js';

interface Props {
  title: string;
  by: 'refused' | 'shadowRefused';
  groupBy: string;
  columns: Column<Schemas['UsageRow']>[];
  empty: ReactNode;
}

function Ranking({ title, by, groupBy, columns, empty }: Props) {
  const range = useRange();
  const query = useQuery({
    queryKey: ['top', by, groupBy, range.value],
    queryFn: ({ signal }) =>
      bodyOf(api.GET('/usage/top', { params: { query: { by, groupBy, from: startOf(range), limit: 5 } }, signal })),
    placeholderData: keepPreviousData,
    refetchInterval: range.refetchInterval,
  });
  return (
    <Panel title={title} description={`In the last ${range.label.replace(/^1 /, '')}`} flush>
      <Loaded query={query}>
        {({ usage }) => (
          <DataTable label={title} rows={usage.filter((row) => row[by] > 0)} columns={columns} empty={empty} />
        )}
      </Loaded>
    </Panel>
  );
}

const keyOf = (row: Schemas['UsageRow'], note: ReactNode) => (
  <WithNote note={note}>
    {row.issuerId ? (
      <ResourceLink to="issuers" id={row.issuerId} name={`Tokens of ${row.issuerId}`} />
    ) : (
      <ResourceLink to="keys" id={row.consumerApiKeyId} name={row.keyName} none="No valid key" />
    )}
  </WithNote>
);

export function MostRefused() {
  return (
    <Ranking
      title="Refused most"
      by="refused"
      groupBy="key,issuer,customer"
      columns={[
        { title: 'Key', cell: (row) => keyOf(row, row.customerName ?? row.customerId) },
        {
          title: 'Refused',
          align: 'right',
          cell: (row) => (
            <WithNote note={`${formatShare(row.refused, row.requests)} of its calls`}>
              <b>{formatCount(row.refused)}</b>
            </WithNote>
          ),
        },
      ]}
      empty={<Empty title="Nobody was refused">Keys that run into a limit are ranked here.</Empty>}
    />
  );
}

export function ShadowRefusals() {
  return (
    <Ranking
      title="Shadow rules would refuse"
      by="shadowRefused"
      groupBy="key,issuer,rule"
      columns={[
        { title: 'Key', cell: (row) => keyOf(row, `by the rule ${row.rule}`) },
        { title: 'Calls', align: 'right', cell: (row) => <b>{formatCount(row.shadowRefused)}</b> },
      ]}
      empty={
        <Empty title="Nothing so far">
          Put a rule in shadow mode to see whom it would affect before you enforce it.
        </Empty>
      }
    />
  );
}
