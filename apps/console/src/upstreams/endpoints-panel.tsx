import { Badge } from '@mantine/core';
import { FileUp, Pencil, Plus } from 'lucide-react';
import { fullRoute, listOf, protocolRoutes, toShown } from '#libs/policy';
import { api } from '../api/client.js';
import type { Schemas } from '../api/types.js';
import { UploadForm } from '../changes/upload-form.js';
import { formatCount } from '../format/numbers.js';
import { confirmed } from '../forms/dialog-form.js';
import { useSession } from '../session/session.js';
import { type Action, ActionButton, ActionMenu } from '../ui/actions.js';
import { Mono, Muted, WithNote } from '../ui/cells.js';
import { type Column, DataTable } from '../ui/data-table.js';
import { Empty, NoMatch } from '../ui/empty.js';
import { FilterBar, SearchBox, useFilter } from '../ui/filters.js';
import { Panel } from '../ui/panel.js';
import { EndpointForm } from './endpoint-form.js';
import { listPart } from './list-part.js';
import { saveEdit } from '../forms/save-edit.js';

const FEWEST_TO_SEARCH = 10;

const rowActions = (upstream: Schemas['Upstream'], endpoint: Schemas['Endpoint']): Action[] => [
  {
    label: 'Edit',
    icon: Pencil,
    dialog: { title: 'Edit endpoint', content: <EndpointForm upstream={upstream} endpoint={endpoint} /> },
  },
  confirmed({
    label: 'Remove endpoint',
    question: `Remove ${endpoint.route}?`,
    consequence:
      upstream.undeclared === 'refuse'
        ? 'Unless another endpoint matches them, calls to it get a 404.'
        : 'Calls to it are still forwarded. Unless another endpoint matches them, they need a key and cost 1.',
    run: (choices) =>
      saveEdit(
        { type: 'upstream', id: upstream.upstreamId, opened: upstream, part: listPart('endpoints', endpoint.route) },
        [endpoint, undefined],
        choices,
      ),
    done: 'Endpoint removed.',
  }),
];

function importOpenApi(id: string): Action {
  const content = (
    <UploadForm
      description="OpenAPI 3 or Swagger 2, as YAML or JSON. You will see the difference first."
      accept=".json,.yaml,.yml"
      send={({ query, init }) =>
        api.POST('/upstream/{id}/import-openapi', { ...init, params: { path: { id }, query } })
      }
    />
  );
  return { label: 'Import OpenAPI', icon: FileUp, dialog: { title: 'Import endpoints', wide: true, content } };
}

export function EndpointsPanel({ upstream }: { upstream: Schemas['Upstream'] }) {
  const { upstreamId, endpoints } = upstream;
  const { canWrite } = useSession();
  const [q = ''] = useFilter('q');
  const rows = endpoints.filter(({ route, description = '', meters = {} }) =>
    [route, description, ...Object.keys(meters)].join(' ').toLowerCase().includes(q.toLowerCase()),
  );
  const add = {
    label: 'Add endpoint',
    icon: Plus,
    dialog: { title: 'Add an endpoint', content: <EndpointForm upstream={upstream} /> },
  };
  const columns: (Column<Schemas['Endpoint']> | false)[] = [
    {
      title: 'Route',
      cell: (endpoint) => (
        <WithNote note={endpoint.description}>
          <Mono>{endpoint.route}</Mono>
        </WithNote>
      ),
    },
    {
      title: 'Cost',
      align: 'right',
      cell: ({ cost = 1, price, meters = {} }) => (
        <WithNote
          note={[
            ...(price === undefined ? [] : [`${formatCount(price)} ${upstream.currency}`]),
            ...Object.entries(meters).map(
              ([unit, { estimate = toShown(1, unit) }]) => `about ${formatCount(estimate)} ${unit}`,
            ),
          ].join(', ')}
        >
          {formatCount(cost)}
        </WithNote>
      ),
    },
    {
      title: 'Access',
      cell: (endpoint) => (
        <WithNote note={endpoint.hidden ? 'Hidden from consumers' : undefined}>
          {endpoint.public ? <Badge color="yellow">Public</Badge> : <Muted>Needs a key</Muted>}
        </WithNote>
      ),
    },
    canWrite && {
      title: '',
      align: 'right',
      cell: (endpoint) => <ActionMenu of={endpoint.route} actions={rowActions(upstream, endpoint)} />,
    },
  ];
  const actions = [importOpenApi(upstreamId), add].map((action) => (
    <ActionButton key={action.label} action={action} size="xs" variant="default" />
  ));
  const builtIn = protocolRoutes(upstream.protocol, upstream.url).map((route) => fullRoute(upstream.pathPrefix, route));
  const others = upstream.undeclared === 'refuse' ? 'gets a 404' : 'is forwarded, at a cost of 1';
  const empty = (
    <Empty title={builtIn.length > 0 ? 'No other endpoints' : 'No endpoints declared'}>
      Every {builtIn.length > 0 && 'other '}path {others}. Declare endpoints to price them, count them apart or make
      them public.
    </Empty>
  );
  return (
    <Panel
      title="Endpoints"
      description={builtIn.length > 0 ? `Its protocol declares ${listOf(builtIn)}.` : undefined}
      flush
      actions={actions}
    >
      {(q || endpoints.length >= FEWEST_TO_SEARCH) && (
        <FilterBar>
          <SearchBox label="Search endpoints" />
        </FilterBar>
      )}
      <DataTable label="Endpoints" rows={rows} columns={columns} empty={q ? <NoMatch /> : empty} />
    </Panel>
  );
}
