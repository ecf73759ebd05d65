import { Server } from 'lucide-react';
import { api } from '../api/client.js';
import type { Schemas } from '../api/types.js';
import { usePages } from '../api/use-pages.js';
import { formatCount } from '../format/numbers.js';
import { Page } from '../layout/page.js';
import { ActionButton } from '../ui/actions.js';
import { Mono, ResourceLink } from '../ui/cells.js';
import { type Column, DataTable } from '../ui/data-table.js';
import { Empty, NoMatch } from '../ui/empty.js';
import { FilterBar, SearchBox, useFilter } from '../ui/filters.js';
import { Paged } from '../ui/paged.js';
import { Panel } from '../ui/panel.js';
import { Time } from '../ui/time.js';
import { newUpstream } from './upstream-form.js';
import { describeTargets } from './targets.js';

const COLUMNS: Column<Schemas['Upstream']>[] = [
  { title: 'Upstream', cell: (upstream) => <ResourceLink to="upstreams" id={upstream.upstreamId} /> },
  { title: 'Path prefix', cell: (upstream) => <Mono>{upstream.pathPrefix}</Mono> },
  { title: 'Forwards to', cell: (upstream) => <Mono>{describeTargets(upstream)}</Mono> },
  { title: 'Endpoints', cell: (upstream) => formatCount(upstream.endpoints.length) },
  { title: 'Changed', cell: (upstream) => <Time value={upstream.lastUpdated} /> },
];

export function UpstreamsPage() {
  const [q] = useFilter('q');
  const pages = usePages('upstreams', { q }, (init) => api.GET('/upstream', init));
  const create = <ActionButton action={newUpstream} />;
  const empty = (
    <Empty icon={Server} title="No upstreams yet" action={create}>
      An admin registers each backend with the path prefix that leads to it, then declares its endpoints and their
      costs.
    </Empty>
  );
  return (
    <Page title="Upstreams" description="The backends that admitted calls are forwarded to." actions={create}>
      <Panel flush>
        <FilterBar>
          <SearchBox label="Search upstreams" />
        </FilterBar>
        <Paged pages={pages}>
          {({ upstreams }) => (
            <DataTable label="Upstreams" rows={upstreams} columns={COLUMNS} empty={q ? <NoMatch /> : empty} />
          )}
        </Paged>
      </Panel>
    </Page>
  );
}
