import { RotateCcw } from 'lucide-react';
import { formatCount } from '../format/numbers.js';
import { confirmed } from '../forms/dialog-form.js';
import { ActionButton } from '../ui/actions.js';
import { Loaded } from '../ui/loaded.js';
import { Panel } from '../ui/panel.js';
import { LimitsTable } from './limits-table.js';
import { resetCounters, type Subject, useLimits } from './subject.js';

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
        {({ limits }) => <LimitsTable limits={limits} ownScope={subject.kind} whyNone={whyNone} />}
      </Loaded>
    </Panel>
  );
}
