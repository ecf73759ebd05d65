import { BadgeCheck } from 'lucide-react';
import { api } from '../api/client.js';
import type { Schemas } from '../api/types.js';
import { usePages } from '../api/use-pages.js';
import { Page } from '../layout/page.js';
import { ActionButton } from '../ui/actions.js';
import { Mono, ResourceLink } from '../ui/cells.js';
import { type Column, DataTable } from '../ui/data-table.js';
import { Empty, NoMatch } from '../ui/empty.js';
import { FilterBar, SearchBox, useFilter } from '../ui/filters.js';
import { Paged } from '../ui/paged.js';
import { Panel } from '../ui/panel.js';
import { Time } from '../ui/time.js';
import { newIssuer } from './issuer-form.js';

const COLUMNS: Column<Schemas['Issuer']>[] = [
  { title: 'Issuer', cell: (issuer) => <ResourceLink to="issuers" id={issuer.issuerId} /> },
  { title: 'Tokens from', cell: ({ issuer }) => <Mono>{issuer}</Mono> },
  { title: 'Audience', cell: ({ audience }) => <Mono>{audience}</Mono> },
  { title: 'Plan', cell: ({ rateLimitId }) => <ResourceLink to="plans" id={rateLimitId} /> },
  { title: 'Changed', cell: (issuer) => <Time value={issuer.lastUpdated} /> },
];

export function IssuersPage() {
  const [q] = useFilter('q');
  const pages = usePages('issuers', { q }, (init) => api.GET('/issuer', init));
  const create = <ActionButton action={newIssuer} />;
  const empty = (
    <Empty icon={BadgeCheck} title="No issuers yet" action={create}>
      Register your OpenID provider, and callers who bring its JWTs are limited one by one, without a key.
    </Empty>
  );
  return (
    <Page title="Issuers" description="The providers whose JWTs count in place of a key." actions={create}>
      <Panel flush>
        <FilterBar>
          <SearchBox label="Search issuers" />
        </FilterBar>
        <Paged pages={pages}>
          {({ issuers }) => (
            <DataTable label="Issuers" rows={issuers} columns={COLUMNS} empty={q ? <NoMatch /> : empty} />
          )}
        </Paged>
      </Panel>
    </Page>
  );
}
