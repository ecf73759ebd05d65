import { Text, TextInput } from '@mantine/core';
import { FileUp, Pencil, Plus } from 'lucide-react';
import { useState } from 'react';
import { isModelProtocol, operationFields } from '#libs/policy';
import { api } from '../api/client.js';
import type { Schemas } from '../api/types.js';
import { UploadForm } from '../changes/upload-form.js';
import { formatCount } from '../format/numbers.js';
import { confirmed } from '../forms/dialog-form.js';
import { saveEdit } from '../forms/save-edit.js';
import { useSession } from '../session/session.js';
import { type Action, ActionButton, ActionMenu } from '../ui/actions.js';
import { Mono, Muted } from '../ui/cells.js';
import { type Column, DataTable } from '../ui/data-table.js';
import { Empty } from '../ui/empty.js';
import { FilterBar } from '../ui/filters.js';
import { Panel } from '../ui/panel.js';
import { listPart } from './list-part.js';
import { OperationForm } from './operation-form.js';

const FEWEST_TO_SEARCH = 10;
const MOST_SHOWN = 50;
const AMOUNTS = ['inputPrice', 'cachedInputPrice', 'cacheWritePrice', 'outputPrice', 'price', 'cost'] as const;

const rowActions = (upstream: Schemas['Upstream'], stored: Schemas['Operation']): Action[] => [
  {
    label: 'Edit',
    icon: Pencil,
    dialog: { title: 'Edit operation', content: <OperationForm upstream={upstream} stored={stored} /> },
  },
  confirmed({
    label: 'Remove operation',
    question: `Remove ${stored.operation}?`,
    consequence: 'Unless another row matches it, it has no cost or price of its own any more.',
    run: (choices) =>
      saveEdit(
        { type: 'upstream', id: upstream.upstreamId, opened: upstream, part: listPart('operations', stored.operation) },
        [stored, undefined],
        choices,
      ),
    done: 'Operation removed.',
  }),
];

function importPrices(id: string): Action {
  const content = (
    <UploadForm
      description="A LiteLLM price list, or a table with a row for each operation. You will see the difference first."
      accept=".json,.csv,.tsv,.xlsx"
      send={({ query, init }) => api.POST('/upstream/{id}/import-prices', { ...init, params: { path: { id }, query } })}
    />
  );
  return { label: 'Import prices', icon: FileUp, dialog: { title: 'Import prices', wide: true, content } };
}

export function OperationsPanel({ upstream }: { upstream: Schemas['Upstream'] }) {
  const { upstreamId, operations, protocol, currency } = upstream;
  const { canWrite } = useSession();
  const [search, setSearch] = useState('');
  if (!protocol && operations.length === 0) return null;
  const rows = operations.filter(({ operation }) => operation.toLowerCase().includes(search.trim().toLowerCase()));
  const columns: (Column<Schemas['Operation']> | false)[] = [
    { title: 'Operation', cell: ({ operation }) => <Mono>{operation}</Mono> },
    ...AMOUNTS.filter((name) => operations.some((row) => row[name] !== undefined)).map(
      (name): Column<Schemas['Operation']> => ({
        title: operationFields[name].column!.label,
        align: 'right',
        cell: (row) => (row[name] === undefined ? <Muted>–</Muted> : formatCount(row[name])),
      }),
    ),
    canWrite && {
      title: '',
      align: 'right',
      cell: (row) => <ActionMenu of={row.operation} actions={rowActions(upstream, row)} />,
    },
  ];
  const add = {
    label: 'Add operation',
    icon: Plus,
    dialog: { title: 'Add an operation', content: <OperationForm upstream={upstream} /> },
  };
  const actions = [importPrices(upstreamId), add].map((action) => (
    <ActionButton key={action.label} action={action} size="xs" variant="default" />
  ));
  const isModel = isModelProtocol(protocol);
  const empty = search ? (
    <Empty title="No operation matches" />
  ) : (
    <Empty title="No prices yet">
      {isModel
        ? 'A budget in money refuses a model that has no price.'
        : 'Every call has the cost and the price of its endpoint.'}
    </Empty>
  );
  return (
    <Panel
      title="Operations"
      description={`Prices are in ${currency}${isModel ? '. Those of tokens are for a million' : ''}.`}
      flush
      actions={actions}
    >
      {operations.length >= FEWEST_TO_SEARCH && (
        <FilterBar>
          <TextInput
            aria-label="Search operations"
            placeholder="Search operations"
            value={search}
            onChange={({ currentTarget }) => setSearch(currentTarget.value)}
          />
        </FilterBar>
      )}
      <DataTable label="Operations" rows={rows.slice(0, MOST_SHOWN)} columns={columns} empty={empty} />
      {rows.length > MOST_SHOWN && (
        <Text size="sm" c="dimmed" p="md">
          {formatCount(rows.length - MOST_SHOWN)} more are not shown. Search to find them.
        </Text>
      )}
    </Panel>
  );
}
