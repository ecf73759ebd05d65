import { Alert } from '@mantine/core';
import { spellInactive, spellOverride, spellRate } from '#libs/policy';
import type { Schemas } from '../api/types.js';
import { WithNote } from '../ui/cells.js';
import { type Column, DataTable } from '../ui/data-table.js';
import { Empty } from '../ui/empty.js';
import { QuotaBar } from './quota-bar.js';
import { formatEnd } from '../ui/time.js';

type Scope = Schemas['Limit']['scope'];

function describe(limit: Schemas['Limit'], ownScope: Scope): string {
  const isShared = limit.scope !== ownScope;
  return [
    `${limit.rateLimitId} / ${limit.rule}`,
    limit.endpoints?.join(', '),
    limit.operations?.join(', '),
    isShared && (limit.upstreamId ? `shared with all callers of ${limit.upstreamId}` : 'shared with its customer'),
    spellOverride(limit, formatEnd),
    ...Object.entries(limit.values ?? {}).map(([source, value]) =>
      value ? `${source} is ${value}` : `calls without ${source}`,
    ),
    limit.mode !== 'enforce' && limit.mode,
  ]
    .filter(Boolean)
    .join(' · ');
}

export function LimitsTable({
  terms: { limits, upstreamLimits = [], inactiveBecause },
  ownScope,
  whyNone,
}: {
  terms: Schemas['Limits'];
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
    <>
      {inactiveBecause && (
        <Alert color="yellow" m="sm">
          Its calls get a 401, because {spellInactive(inactiveBecause)}.
        </Alert>
      )}
      <DataTable
        label="Live quota"
        rows={[...limits, ...upstreamLimits]}
        columns={columns}
        empty={<Empty title={ownScope !== 'key' ? 'No shared limit' : 'No limit applies'}>{whyNone}</Empty>}
      />
    </>
  );
}
