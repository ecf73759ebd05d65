import { Alert } from '@mantine/core';
import { byId, useApi } from '../api/client.js';
import { NextPlan } from '../plans/next-plan.js';
import type { Schemas } from '../api/types.js';
import { HistoryPanel } from '../audit/audit-list.js';
import { Columns } from '../layout/columns.js';
import { Page } from '../layout/page.js';
import { ResourcePage, useResourceId } from '../layout/resource-page.js';
import { DownloadMenu } from '../limit-table/download-menu.js';
import { OverridesPanel } from '../limits/overrides-panel.js';
import { QuotaPanel } from '../limits/quota-panel.js';
import { ActionButton, ActionMenu } from '../ui/actions.js';
import { Mono, ResourceLink } from '../ui/cells.js';
import { Facts } from '../ui/facts.js';
import { Panel } from '../ui/panel.js';
import { Time } from '../ui/time.js';
import { RecentCalls } from '../usage/call-list.js';
import { SpendingPanel } from '../usage/spending-panel.js';
import { OperationsUsage } from '../usage/operations-usage.js';
import { TrafficPanel } from '../usage/traffic-panel.js';
import { keyActions } from './key-actions.js';
import { editKey } from './key-form.js';
import { keyName } from './key-list.js';
import { KeyStatus } from './key-status.js';
import { isNotFound } from '../api/api-error.js';

const PARENT = { label: 'Keys', to: '/keys' };

function RevokedKey({ id }: { id: string }) {
  return (
    <Page title={id} parent={PARENT}>
      <Alert color="gray">This key does not exist. If it has been revoked, its history says when and by whom.</Alert>
      <HistoryPanel type="consumer-api-key" id={id} />
      <RecentCalls holder={{ consumerApiKeyId: id }} />
    </Page>
  );
}

function KeyDetails({ apiKey }: { apiKey: Schemas['ApiKey'] }) {
  const { id, customerId, metadata } = apiKey;
  const holder = { consumerApiKeyId: id };
  const subject = { kind: 'key', id, resource: apiKey } as const;
  const facts = {
    Id: <Mono>{id}</Mono>,
    Secret: <Mono>{apiKey.secretPrefix}…</Mono>,
    'Own plan': <ResourceLink to="plans" id={apiKey.rateLimitId} none="None" />,
    'Next plan': apiKey.nextPlan && <NextPlan {...apiKey.nextPlan} />,
    Customer: <ResourceLink to="customers" id={customerId} none="None" />,
    'Self-service': apiKey.seesCustomer && customerId && "Sees all its customer's keys",
    'May call': apiKey.allowedEndpoints && <Mono>{apiKey.allowedEndpoints.join(', ')}</Mono>,
    'May use': apiKey.allowedOperations && <Mono>{apiKey.allowedOperations.join(', ')}</Mono>,
    'Only from': apiKey.allowedAddresses && <Mono>{apiKey.allowedAddresses.join(', ')}</Mono>,
    'Last used': <Time value={apiKey.lastUsedAt} />,
    Expires: <Time value={apiKey.expiresAt} />,
    'Billing date': apiKey.billingAnchor && <Time value={apiKey.billingAnchor} />,
    Created: <Time value={apiKey.createdAt} />,
    Metadata: Object.keys(metadata).length > 0 && <Mono>{JSON.stringify(metadata)}</Mono>,
  };
  const actions = (
    <>
      <DownloadMenu holder={holder} />
      <ActionButton action={editKey(apiKey)} />
      <ActionMenu actions={keyActions(apiKey)} />
    </>
  );
  const aside = (
    <>
      <Panel title="Details">
        <Facts facts={facts} />
      </Panel>
      <OverridesPanel subject={subject} customerId={customerId} />
    </>
  );
  return (
    <Page title={keyName(apiKey)} badges={<KeyStatus apiKey={apiKey} />} parent={PARENT} actions={actions}>
      <Columns aside={aside}>
        <QuotaPanel
          subject={subject}
          whyNone={
            apiKey.exempt
              ? 'This key is exempt.'
              : 'Give this key or its customer a plan, or set a default plan in Settings.'
          }
        />
        <TrafficPanel holder={holder} />
        <OperationsUsage holder={holder} />
        <SpendingPanel subject={subject} customerId={customerId} />
      </Columns>
      <RecentCalls holder={holder} />
      <HistoryPanel type="consumer-api-key" id={id} />
    </Page>
  );
}

export function KeyPage() {
  const id = useResourceId();
  const query = useApi('get', '/consumer-api-key/{id}', byId(id), { refetchInterval: 15_000 });
  if (isNotFound(query.error)) return <RevokedKey id={id} />;
  return (
    <ResourcePage query={query} parent={PARENT}>
      {(apiKey) => <KeyDetails apiKey={apiKey} />}
    </ResourcePage>
  );
}
