import type { ReactNode } from 'react';
import type { Schemas } from '../api/types.js';
import { usePages } from '../api/use-pages.js';
import { Mono, ResourceLink, WithNote } from '../ui/cells.js';
import { type Column, DataTable } from '../ui/data-table.js';
import { Paged } from '../ui/paged.js';
import { Time } from '../ui/time.js';
import { KeyStatus } from './key-status.js';
import { searchKeys } from './search-keys.js';

export const keyName = (key: Schemas['ApiKey']) => key.name || 'Unnamed key';

const COLUMNS: Column<Schemas['ApiKey']>[] = [
  {
    title: 'Key',
    cell: (key) => (
      <WithNote note={<Mono>{key.secretPrefix}…</Mono>}>
        <ResourceLink to="keys" id={key.id} name={keyName(key)} />
      </WithNote>
    ),
  },
  { title: 'Customer', cell: (key) => <ResourceLink to="customers" id={key.customerId} /> },
  { title: 'Own plan', cell: (key) => <ResourceLink to="plans" id={key.rateLimitId} /> },
  { title: 'Status', cell: (key) => <KeyStatus apiKey={key} /> },
  { title: 'Last used', cell: (key) => <Time value={key.lastUsedAt} /> },
];

export function KeyList({
  filters,
  empty,
}: {
  filters: { q?: string; customerId?: string; rateLimitId?: string };
  empty: ReactNode;
}) {
  const pages = usePages('keys', filters, searchKeys);
  return (
    <Paged pages={pages}>
      {({ apiKeys }) => <DataTable label="Keys" rows={apiKeys} columns={COLUMNS} empty={empty} />}
    </Paged>
  );
}
