import { Select } from '@mantine/core';
import { Activity } from 'lucide-react';
import { HolderFilter, useHolderFilters } from '../forms/holder-filters.js';
import { TimeFilter, useTimeFilter } from '../forms/time-filter.js';
import { Page } from '../layout/page.js';
import { Empty, NoMatch } from '../ui/empty.js';
import { FILTER_WIDTH, FilterBar, SearchBox, useFilter } from '../ui/filters.js';
import { Panel } from '../ui/panel.js';
import { type CallFilters, CallList } from './call-list.js';

const OUTCOMES: { value: string; label: string; filters: CallFilters }[] = [
  { value: 'admitted', label: 'Admitted', filters: { outcome: 'admitted' } },
  { value: 'refused', label: 'Refused', filters: { outcome: 'refused' } },
  { value: 'shadow', label: 'Would be refused', filters: { shadowRefused: 'true' } },
  { value: '4xx', label: 'Status 4xx', filters: { status: '4xx' } },
  { value: '5xx', label: 'Status 5xx', filters: { status: '5xx' } },
];

export function CallsPage() {
  const [q] = useFilter('q');
  const [outcome, setOutcome] = useFilter('outcome');
  const { customerId, consumerApiKeyId } = useHolderFilters();
  const [issuerId] = useFilter('issuerId');
  const filters = {
    q,
    ...useTimeFilter(),
    issuerId,
    customerId,
    consumerApiKeyId,
    ...OUTCOMES.find(({ value }) => value === outcome)?.filters,
  };
  const empty = (
    <Empty icon={Activity} title="No calls yet">
      Send a request with a key to the gateway, and it will be listed here within seconds.
    </Empty>
  );
  return (
    <Page
      title="Calls"
      description={`The latest requests ${issuerId ? `with a token of ${issuerId}` : 'through the gateway'}, live.`}
    >
      <Panel flush>
        <FilterBar>
          <SearchBox label="Search paths, request ids and subjects" hint="Path, request id or subject" />
          <Select
            aria-label="Outcome"
            placeholder="All outcomes"
            clearable
            data={OUTCOMES}
            value={outcome ?? null}
            onChange={setOutcome}
            {...FILTER_WIDTH}
          />
          <HolderFilter by="customerId" />
          <HolderFilter by="consumerApiKeyId" />
          <TimeFilter />
        </FilterBar>
        <CallList filters={filters} empty={Object.values(filters).some(Boolean) ? <NoMatch /> : empty} />
      </Panel>
    </Page>
  );
}
