import { Badge } from '@mantine/core';
import { Send } from 'lucide-react';
import { api } from '../api/client.js';
import type { Schemas } from '../api/types.js';
import { usePages } from '../api/use-pages.js';
import { confirmed } from '../forms/dialog-form.js';
import { useSession } from '../session/session.js';
import { ActionMenu } from '../ui/actions.js';
import { WithNote } from '../ui/cells.js';
import { type Column, DataTable } from '../ui/data-table.js';
import { Empty, NoMatch } from '../ui/empty.js';
import { FilterBar, SearchBox, useFilter } from '../ui/filters.js';
import { Paged } from '../ui/paged.js';
import { Panel } from '../ui/panel.js';
import { Time } from '../ui/time.js';

type Delivery = Schemas['Delivery'];

const REFRESH_MS = 2000;
const STATES = { pending: ['Pending', 'yellow'], delivered: ['Delivered', 'teal'], failed: ['Failed', 'red'] } as const;

const sendAgain = (id: string, { deliveryId }: Delivery) =>
  confirmed({
    label: 'Send again',
    icon: Send,
    destructive: false,
    question: 'Send this delivery again?',
    consequence: 'It keeps its id, so a receiver that has had it may ignore it.',
    run: () => api.POST('/webhook/{id}/deliveries/{deliveryId}/resend', { params: { path: { id, deliveryId } } }),
    done: 'Queued.',
  });

export function DeliveriesPanel({ webhook: { webhookId: id, enabled } }: { webhook: Schemas['Webhook'] }) {
  const { canWrite } = useSession();
  const [q] = useFilter('q');
  const pages = usePages(
    `deliveries/${id}`,
    { q },
    ({ params, signal }) => api.GET('/webhook/{id}/deliveries', { params: { ...params, path: { id } }, signal }),
    { refetchInterval: REFRESH_MS },
  );
  const columns: (Column<Delivery> | false)[] = [
    { title: 'Time', cell: ({ createdAt }) => <Time value={createdAt} /> },
    {
      title: 'Event',
      cell: ({ type, body }) => (
        <WithNote note={type}>
          <div style={{ whiteSpace: 'normal', minWidth: 240 }}>{body.text}</div>
        </WithNote>
      ),
    },
    {
      title: 'State',
      cell: ({ state, lastError }) => (
        <WithNote note={lastError}>
          <Badge color={STATES[state][1]}>{STATES[state][0]}</Badge>
        </WithNote>
      ),
    },
    { title: 'Attempts', align: 'right', cell: ({ attempts }) => attempts },
    {
      title: 'Next attempt',
      cell: ({ nextAttemptAt }) => nextAttemptAt && (enabled ? <Time value={nextAttemptAt} /> : 'When enabled'),
    },
    canWrite &&
      enabled && {
        title: '',
        align: 'right',
        cell: (delivery) => <ActionMenu of={delivery.deliveryId} actions={[sendAgain(id, delivery)]} />,
      },
  ];
  const empty = (
    <Empty icon={Send} title="Nothing sent yet">
      Deliveries are kept for 30 days.
    </Empty>
  );
  return (
    <Panel title="Deliveries" flush>
      <FilterBar>
        <SearchBox label="Search deliveries" />
      </FilterBar>
      <Paged pages={pages}>
        {({ deliveries }) => (
          <DataTable label="Deliveries" rows={deliveries} columns={columns} empty={q ? <NoMatch /> : empty} />
        )}
      </Paged>
    </Panel>
  );
}
