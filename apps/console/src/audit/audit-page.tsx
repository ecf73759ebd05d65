import { Select } from '@mantine/core';
import { History } from 'lucide-react';
import { api } from '../api/client.js';
import type { Schemas } from '../api/types.js';
import { usePages } from '../api/use-pages.js';
import { ChangeBadge } from '../changes/change-badge.js';
import { FieldChanges } from '../changes/field-changes.js';
import { countOf } from '../format/numbers.js';
import { Page } from '../layout/page.js';
import { ResourceLink, type Section, WithNote } from '../ui/cells.js';
import { type Column, DataTable } from '../ui/data-table.js';
import { Empty, NoMatch } from '../ui/empty.js';
import { FILTER_WIDTH, FilterBar, SearchBox, useFilter } from '../ui/filters.js';
import { Paged } from '../ui/paged.js';
import { Panel } from '../ui/panel.js';
import { Time } from '../ui/time.js';
import { changedFields } from './changed-fields.js';

type Entry = Schemas['AuditEntry'];

const RESOURCES: Record<Entry['resourceType'], { label: string; section?: Section }> = {
  'rate-limit': { label: 'Plan', section: 'plans' },
  'consumer-api-key': { label: 'Key', section: 'keys' },
  customer: { label: 'Customer', section: 'customers' },
  upstream: { label: 'Upstream', section: 'upstreams' },
  issuer: { label: 'Issuer', section: 'issuers' },
  tenant: { label: 'Tenant' },
  'admin-token': { label: 'Admin token' },
};
const RESOURCE_OPTIONS = Object.entries(RESOURCES).map(([value, { label }]) => ({ value, label }));
const MOST_FIELDS_UNFOLDED = 3;

function Resource({ resourceType, resourceId, action, before, after }: Entry) {
  const { label, section } = RESOURCES[resourceType];
  const name = ((after ?? before)?.name as string | null | undefined) || resourceId;
  return (
    <WithNote note={label}>
      {section && action !== 'delete' ? <ResourceLink to={section} id={resourceId} name={name} /> : name}
    </WithNote>
  );
}

function Difference(entry: Entry) {
  const fields = changedFields(entry);
  const list = <FieldChanges fields={fields} />;
  if (entry.before && entry.after && fields.length <= MOST_FIELDS_UNFOLDED) return <div>{list}</div>;
  if (!fields.length) return null;
  return (
    <details>
      <summary>{countOf(fields.length, 'field')}</summary>
      {list}
    </details>
  );
}

const COLUMNS: Column<Entry>[] = [
  { title: 'Time', cell: (entry) => <Time value={entry.createdAt} absolute /> },
  {
    title: 'Who',
    cell: ({ actor }) => <WithNote note={actor.address}>{actor.name ?? actor.adminTokenId ?? actor.role}</WithNote>,
  },
  { title: 'Action', cell: (entry) => <ChangeBadge action={entry.action} /> },
  { title: 'What', cell: (entry) => <Resource {...entry} /> },
  { title: 'Difference', width: '40%', cell: (entry) => <Difference {...entry} /> },
];

export function AuditPage() {
  const [q] = useFilter('q');
  const [type, setType] = useFilter('resourceType');
  const pages = usePages('audit', { q, resourceType: type as Entry['resourceType'] | undefined }, (init) =>
    api.GET('/audit-log', init),
  );
  const empty = (
    <Empty icon={History} title="Nothing has changed yet">
      Every change, made here or through the API, is listed with its author.
    </Empty>
  );
  return (
    <Page title="Audit log" description="Who changed what, and when.">
      <Panel flush>
        <FilterBar>
          <SearchBox label="Search the log" />
          <Select
            aria-label="Kind"
            placeholder="All kinds"
            clearable
            data={RESOURCE_OPTIONS}
            value={type ?? null}
            onChange={setType}
            {...FILTER_WIDTH}
          />
        </FilterBar>
        <Paged pages={pages}>
          {({ auditEntries }) => (
            <DataTable
              label="Audit log"
              rows={auditEntries}
              rowKey={(entry) => entry.auditEntryId}
              columns={COLUMNS}
              empty={q || type ? <NoMatch /> : empty}
            />
          )}
        </Paged>
      </Panel>
    </Page>
  );
}
