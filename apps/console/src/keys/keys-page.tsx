import { KeyRound } from 'lucide-react';
import { HolderFilter, useHolderFilters } from '../forms/holder-filters.js';
import { Page } from '../layout/page.js';
import { ActionButton } from '../ui/actions.js';
import { Empty, NoMatch } from '../ui/empty.js';
import { FilterBar, SearchBox, useFilter } from '../ui/filters.js';
import { Panel } from '../ui/panel.js';
import { newKey } from './key-form.js';
import { importKeys } from './key-import.js';
import { KeyList } from './key-list.js';

export function KeysPage() {
  const [q] = useFilter('q');
  const { customerId, rateLimitId } = useHolderFilters();
  const create = <ActionButton action={newKey()} />;
  const empty = (
    <Empty icon={KeyRound} title="No keys yet" action={create}>
      A key tells the gateway who is calling and which plan applies. An admin creates one for each application.
    </Empty>
  );
  return (
    <Page
      title="Keys"
      description="What consumers send to the gateway to identify themselves."
      actions={
        <>
          <ActionButton action={importKeys} variant="default" />
          {create}
        </>
      }
    >
      <Panel flush>
        <FilterBar>
          <SearchBox label="Search keys" />
          <HolderFilter by="customerId" />
          <HolderFilter by="rateLimitId" />
        </FilterBar>
        <KeyList
          filters={{ q, customerId, rateLimitId }}
          empty={q || customerId || rateLimitId ? <NoMatch /> : empty}
        />
      </Panel>
    </Page>
  );
}
