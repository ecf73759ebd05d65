import { RotateCcw } from 'lucide-react';
import type { Schemas } from '../api/types.js';
import { formatCount } from '../format/numbers.js';
import { confirmed } from '../forms/dialog-form.js';
import { spellRate } from '../plans/rule-sentence.js';
import { ActionButton } from '../ui/actions.js';
import { WithNote } from '../ui/cells.js';
import { type Column, DataTable } from '../ui/data-table.js';
import { Empty } from '../ui/empty.js';
import { Loaded } from '../ui/loaded.js';
import { Panel } from '../ui/panel.js';
import { QuotaBar } from './quota-bar.js';
import { resetCounters, type Subject, useLimits } from './subject.js';

function describe(limit: Schemas['Limit'], subject: Subject): string {
  const isShared = limit.scope !== subject.kind;
  return [
    `${limit.rateLimitId} / ${limit.rule}`,
    limit.endpoints?.join(', '),
    isShared && 'shared with its customer',
    limit.mode === 'shadow' && 'shadow',
  ]
    .filter(Boolean)
    .join(' · ');
}

export function QuotaPanel({ subject, whyNone }: { subject: Subject; whyNone: string }) {
  const query = useLimits(subject);
  const hasOwnCounters = query.data?.limits.some((limit) => limit.scope === subject.kind);
  const reset = confirmed({
    label: 'Reset counters',
    icon: RotateCcw,
    question: `Reset this ${subject.kind}'s counters?`,
    consequence: `The ${subject.kind} gets its whole quota back and any ban is lifted. Usage reports are kept.`,
    run: () => resetCounters(subject),
    done: 'Counters reset.',
  });
  const columns: Column<Schemas['Limit']>[] = [
    {
      title: 'Limit',
      cell: (limit) => (
        <WithNote note={describe(limit, subject)}>
          <b>{spellRate(limit)}</b>
        </WithNote>
      ),
    },
    { title: 'Remaining', width: '45%', cell: (limit) => <QuotaBar limit={limit} /> },
  ];
  return (
    <Panel
      title="Live quota"
      description={
        query.data?.truncated &&
        `The first ${formatCount(query.data.limits.length)} counters. “weir ${subject.kind}s limits” lists all.`
      }
      flush
      actions={hasOwnCounters && <ActionButton action={reset} size="xs" variant="default" />}
    >
      <Loaded query={query}>
        {({ limits }) => (
          <DataTable
            label="Live quota"
            rows={limits}
            columns={columns}
            empty={<Empty title="No limit applies">{whyNone}</Empty>}
          />
        )}
      </Loaded>
    </Panel>
  );
}
