import { Select } from '@mantine/core';
import { History } from 'lucide-react';
import { TimeFilter, useTimeFilter } from '../forms/time-filter.js';
import { Page } from '../layout/page.js';
import { Empty, NoMatch } from '../ui/empty.js';
import { FILTER_WIDTH, FilterBar, SearchBox, useFilter } from '../ui/filters.js';
import { Panel } from '../ui/panel.js';
import { type AuditFilters, AuditList, RESOURCE_OPTIONS } from './audit-list.js';

export function AuditPage() {
  const [q] = useFilter('q');
  const [type, setType] = useFilter('resourceType');
  const filters = { q, resourceType: type as AuditFilters['resourceType'], ...useTimeFilter() };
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
          <TimeFilter />
        </FilterBar>
        <AuditList filters={filters} empty={Object.values(filters).some(Boolean) ? <NoMatch /> : empty} />
      </Panel>
    </Page>
  );
}
