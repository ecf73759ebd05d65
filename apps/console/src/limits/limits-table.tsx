import type { Schemas } from '../api/types.js';
import { spellRate } from '../plans/rule-sentence.js';
import { WithNote } from '../ui/cells.js';
import { type Column, DataTable } from '../ui/data-table.js';
import { Empty } from '../ui/empty.js';
import { QuotaBar } from './quota-bar.js';

type Scope = Schemas['Limit']['scope'];

function describe(limit: Schemas['Limit'], ownScope: Scope): string {
  const isShared = limit.scope !== ownScope;
  return [
    `${limit.rateLimitId} / ${limit.rule}`,
    limit.endpoints?.join(', '),
    isShared && 'shared with its customer',
    limit.mode === 'shadow' && 'shadow',
  ]
    .filter(Boolean)
    .join(' · ');
}

export function LimitsTable({
  limits,
  ownScope,
  whyNone,
}: {
  limits: Schemas['Limit'][];
  ownScope: Scope;
  whyNone: string;
}) {
  const columns: Column<Schemas['Limit']>[] = [
    {
      title: 'Limit',
      cell: (limit) => (
        <WithNote note={describe(limit, ownScope)}>
          <b>{spellRate(limit)}</b>
        </WithNote>
      ),
    },
    { title: 'Remaining', width: '45%', cell: (limit) => <QuotaBar limit={limit} /> },
  ];
  return (
    <DataTable
      label="Live quota"
      rows={limits}
      columns={columns}
      empty={<Empty title={ownScope === 'customer' ? 'No shared limit' : 'No limit applies'}>{whyNone}</Empty>}
    />
  );
}
