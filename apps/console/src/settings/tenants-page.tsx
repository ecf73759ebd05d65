import { Anchor, Badge } from '@mantine/core';
import { DEFAULT_TENANT } from '#libs/policy';
import { api } from '../api/client.js';
import type { Schemas } from '../api/types.js';
import { usePages } from '../api/use-pages.js';
import { NotFoundPage } from '../layout/fault-pages.js';
import { Page } from '../layout/page.js';
import { useSession } from '../session/session.js';
import { useSwitchTenant } from '../session/tenant-switcher.js';
import { ActionButton, ActionMenu } from '../ui/actions.js';
import { Muted, WithNote } from '../ui/cells.js';
import { type Column, DataTable } from '../ui/data-table.js';
import { NoMatch } from '../ui/empty.js';
import { FilterBar, SearchBox, useFilter } from '../ui/filters.js';
import { Paged } from '../ui/paged.js';
import { Panel } from '../ui/panel.js';
import { Time } from '../ui/time.js';
import { deleteTenant, editTenant, newTenant } from './tenant-form.js';

const listed = (hosts: string[]) => hosts.join(', ') || <Muted>–</Muted>;

export function TenantsPage() {
  const { isRoot, tenantId: current } = useSession();
  const switchTenant = useSwitchTenant();
  const [q] = useFilter('q');
  const pages = usePages('tenants', { q }, (init) => api.GET('/tenant', init));
  if (!isRoot) return <NotFoundPage />;

  const canDelete = (tenantId: string) => tenantId !== DEFAULT_TENANT && tenantId !== current;
  const columns: Column<Schemas['Tenant']>[] = [
    {
      title: 'Tenant',
      cell: ({ tenantId, name }) => (
        <WithNote note={name}>
          <Anchor component="button" fz="inherit" fw={500} mr="xs" onClick={() => void switchTenant(tenantId)}>
            {tenantId}
          </Anchor>
          {tenantId === current && <Badge color="gray">Current</Badge>}
        </WithNote>
      ),
    },
    { title: 'Hosts', cell: (tenant) => listed(tenant.hosts) },
    { title: 'Backend hosts', cell: (tenant) => listed(tenant.upstreamHosts) },
    { title: 'Created', cell: (tenant) => <Time value={tenant.createdAt} /> },
    {
      title: '',
      align: 'right',
      cell: (tenant) => (
        <ActionMenu
          of={tenant.tenantId}
          actions={[editTenant(tenant), canDelete(tenant.tenantId) && deleteTenant(tenant.tenantId)]}
        />
      ),
    },
  ];
  return (
    <Page
      title="Tenants"
      description="API providers that share this Weir and see nothing of each other."
      actions={<ActionButton action={newTenant} />}
    >
      <Panel flush>
        <FilterBar>
          <SearchBox label="Search tenants" />
        </FilterBar>
        <Paged pages={pages}>
          {({ tenants }) => <DataTable label="Tenants" rows={tenants} columns={columns} empty={<NoMatch />} />}
        </Paged>
      </Panel>
    </Page>
  );
}
