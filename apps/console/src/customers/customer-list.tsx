import { Badge } from '@mantine/core';
import type { ReactNode } from 'react';
import { api } from '../api/client.js';
import type { Schemas } from '../api/types.js';
import { usePages } from '../api/use-pages.js';
import { ResourceLink, WithNote } from '../ui/cells.js';
import { type Column, DataTable } from '../ui/data-table.js';
import { Paged } from '../ui/paged.js';
import { Time } from '../ui/time.js';

export const CustomerStatus = ({ enabled }: { enabled: boolean }) =>
  enabled ? <Badge color="teal">Enabled</Badge> : <Badge color="gray">Disabled</Badge>;

const COLUMNS: Column<Schemas['Customer']>[] = [
  {
    title: 'Customer',
    cell: ({ customerId, name }) => (
      <WithNote note={name && customerId}>
        <ResourceLink to="customers" id={customerId} name={name} />
      </WithNote>
    ),
  },
  { title: 'Plan', cell: (customer) => <ResourceLink to="plans" id={customer.rateLimitId} /> },
  { title: 'Reseller', cell: (customer) => <ResourceLink to="customers" id={customer.parentId} /> },
  { title: 'Status', cell: (customer) => <CustomerStatus enabled={customer.enabled} /> },
  { title: 'Created', cell: (customer) => <Time value={customer.createdAt} /> },
];

export function CustomerList({
  filters,
  empty,
}: {
  filters: { q?: string; parentId?: string; rateLimitId?: string };
  empty: ReactNode;
}) {
  const pages = usePages('customers', filters, (init) => api.GET('/customer', init));
  return (
    <Paged pages={pages}>
      {({ customers }) => <DataTable label="Customers" rows={customers} columns={COLUMNS} empty={empty} />}
    </Paged>
  );
}
