import { Group, Stack, Text } from '@mantine/core';
import { Pencil, Plus } from 'lucide-react';
import { spellOverride } from '#libs/policy';
import type { Schemas } from '../api/types.js';
import { formatCount } from '../format/numbers.js';
import { confirmed } from '../forms/dialog-form.js';
import { ActionButton, ActionMenu } from '../ui/actions.js';
import { ResourceLink, WithNote } from '../ui/cells.js';
import { Panel } from '../ui/panel.js';
import { formatEnd, Time, useIsPast } from '../ui/time.js';
import { OverrideForm } from './override-form.js';
import { overridePart, type Subject, targetOf, useLimits } from './subject.js';
import { saveEdit } from '../forms/save-edit.js';

function Override({
  subject,
  rule,
  limit,
  isDead,
}: {
  subject: Subject;
  rule: string;
  limit: Schemas['Limit'] | undefined;
  isDead: boolean;
}) {
  const { expiresAt, ...numbers } = subject.resource.overrides[rule]!;
  const isOver = useIsPast(expiresAt);
  const content = <OverrideForm subject={subject} rules={new Map([[rule, limit]])} />;
  const remove = confirmed({
    label: 'Remove override',
    question: `Remove the override of ${rule}?`,
    consequence: "The plan's numbers apply again at once. What was used stays used.",
    run: (choices) => saveEdit({ ...targetOf(subject), part: overridePart(rule) }, [{}, undefined], choices),
    done: 'Override removed.',
  });
  return (
    <Group justify="space-between" wrap="nowrap">
      <WithNote
        note={
          isDead ? (
            'Does nothing: no rule of this name applies'
          ) : expiresAt ? (
            <>
              {isOver ? 'Ended' : 'Ends'} <Time value={expiresAt} />
            </>
          ) : (
            'No end'
          )
        }
      >
        <Text span inherit td={isDead || isOver ? 'line-through' : undefined}>
          <b>{rule}</b>:{' '}
          {(limit && spellOverride(limit, formatEnd)) ??
            Object.entries(numbers)
              .map(([name, value]) => `${name} ${formatCount(value)}`)
              .join(', ')}
        </Text>
      </WithNote>
      <ActionMenu
        of={rule}
        actions={[{ label: 'Edit', icon: Pencil, dialog: { title: 'Edit override', content } }, remove]}
      />
    </Group>
  );
}

export function OverridesPanel({ subject, customerId }: { subject: Subject; customerId?: string | null }) {
  const { data } = useLimits(subject);
  const own = data?.limits.filter((limit) => limit.scope === subject.kind) ?? [];
  const overridden = Object.keys(subject.resource.overrides);
  const inherited = new Map(
    data?.limits
      .filter(({ scope, override }) => override && scope !== subject.kind)
      .map((limit) => [limit.rule, limit]),
  );
  const others = new Map(
    own.filter(({ rule, limit }) => limit > 0 && !overridden.includes(rule)).map((limit) => [limit.rule, limit]),
  );
  const add = {
    label: 'Add',
    icon: Plus,
    dialog: { title: 'Override a rule', content: <OverrideForm subject={subject} rules={others} /> },
  };
  return (
    <Panel title="Overrides" actions={others.size > 0 && <ActionButton action={add} size="xs" variant="default" />}>
      <Stack gap="sm">
        {overridden.map((rule) => (
          <Override
            key={rule}
            subject={subject}
            rule={rule}
            limit={own.find((limit) => limit.rule === rule)}
            isDead={Boolean(data && !data.truncated && !own.some((limit) => limit.rule === rule))}
          />
        ))}
        {[...inherited.values()].map((limit) => (
          <WithNote key={limit.rule} note="On its customer">
            <b>{limit.rule}</b>: {spellOverride(limit, formatEnd)}
          </WithNote>
        ))}
        {overridden.length + inherited.size === 0 && (
          <Text size="sm" c="dimmed">
            None. An override gives this {subject.kind} other numbers than its own plan has, for good or for a time.
          </Text>
        )}
        {customerId && data?.limits.some(({ scope }) => scope === 'customer') && (
          <Text size="sm">
            To change a limit that it shares, add an override on <ResourceLink to="customers" id={customerId} />.
          </Text>
        )}
      </Stack>
    </Panel>
  );
}
