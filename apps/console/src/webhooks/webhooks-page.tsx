import { Webhook } from 'lucide-react';
import { api } from '../api/client.js';
import type { Schemas } from '../api/types.js';
import { usePages } from '../api/use-pages.js';
import { Page } from '../layout/page.js';
import { ActionButton } from '../ui/actions.js';
import { Mono, ResourceLink } from '../ui/cells.js';
import { type Column, DataTable } from '../ui/data-table.js';
import { Empty } from '../ui/empty.js';
import { Paged } from '../ui/paged.js';
import { Panel } from '../ui/panel.js';
import { newWebhook } from './webhook-form.js';
import { WebhookStatus } from './webhook-status.js';

const COLUMNS: Column<Schemas['Webhook']>[] = [
  { title: 'Webhook', cell: ({ webhookId }) => <ResourceLink to="webhooks" id={webhookId} /> },
  { title: 'Receiver', cell: ({ url }) => <Mono>{new URL(url).host}</Mono> },
  { title: 'Events', cell: ({ events }) => events.join(', ') },
  { title: 'Status', cell: (webhook) => <WebhookStatus webhook={webhook} /> },
];

export function WebhooksPage() {
  const pages = usePages('webhooks', {}, (init) => api.GET('/webhook', init));
  const create = <ActionButton action={newWebhook} />;
  const empty = (
    <Empty icon={Webhook} title="No webhooks yet" action={create}>
      Hear that a partner is running out of quota, or that a key is about to expire, before they call you.
    </Empty>
  );
  return (
    <Page
      title="Webhooks"
      description="Who is told of quotas that run out, and of what is about to end."
      actions={create}
    >
      <Panel flush>
        <Paged pages={pages}>
          {({ webhooks }) => <DataTable label="Webhooks" rows={webhooks} columns={COLUMNS} empty={empty} />}
        </Paged>
      </Panel>
    </Page>
  );
}
