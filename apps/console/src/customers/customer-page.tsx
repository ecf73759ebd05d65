import { byId, useApi } from '../api/client.js';
import { NextPlan } from '../plans/next-plan.js';
import type { Schemas } from '../api/types.js';
import { HistoryPanel } from '../audit/audit-list.js';
import { CreditsPanels, useCredits } from '../credits/credits-panel.js';
import { newKey } from '../keys/key-form.js';
import { KeyList } from '../keys/key-list.js';
import { Columns } from '../layout/columns.js';
import { Page } from '../layout/page.js';
import { ResourcePage, useResourceId } from '../layout/resource-page.js';
import { DownloadMenu } from '../limit-table/download-menu.js';
import { OverridesPanel } from '../limits/overrides-panel.js';
import { QuotaPanel } from '../limits/quota-panel.js';
import { ActionButton, ActionMenu } from '../ui/actions.js';
import { Mono, ResourceLink } from '../ui/cells.js';
import { Empty } from '../ui/empty.js';
import { Facts } from '../ui/facts.js';
import { Panel } from '../ui/panel.js';
import { Time } from '../ui/time.js';
import { RecentCalls } from '../usage/call-list.js';
import { SpendingPanel } from '../usage/spending-panel.js';
import { OperationsUsage } from '../usage/operations-usage.js';
import { TrafficPanel } from '../usage/traffic-panel.js';
import { BillingPanel } from './billing.js';
import { customerActions } from './customer-actions.js';
import { editCustomer } from './customer-form.js';
import { CustomerList, CustomerStatus } from './customer-list.js';

const PARENT = { label: 'Customers', to: '/customers' };

function ResoldCustomers({ parentId }: { parentId: string }) {
  const { data } = useApi('get', '/customer', { params: { query: { parentId, limit: 1 } } });
  if (!data?.customers.length) return null;
  return (
    <Panel title="Resells to" flush>
      <CustomerList filters={{ parentId }} empty={null} />
    </Panel>
  );
}

function CustomerDetails({ customer }: { customer: Schemas['Customer'] }) {
  const { customerId } = customer;
  const holder = { customerId };
  const subject = { kind: 'customer', id: customerId, resource: customer } as const;
  const credits = useCredits(customerId);
  const facts = {
    Id: <Mono>{customerId}</Mono>,
    Plan: <ResourceLink to="plans" id={customer.rateLimitId} none="None" />,
    'Next plan': customer.nextPlan && <NextPlan {...customer.nextPlan} />,
    Reseller: <ResourceLink to="customers" id={customer.parentId} none="None" />,
    'Billing date': customer.billingAnchor && <Time value={customer.billingAnchor} />,
    'Billing zone': customer.billingTimeZone !== 'UTC' && customer.billingTimeZone,
    Created: <Time value={customer.createdAt} />,
    Metadata: Object.keys(customer.metadata).length > 0 && <Mono>{JSON.stringify(customer.metadata)}</Mono>,
  };
  const actions = (
    <>
      <DownloadMenu holder={holder} />
      <ActionButton action={editCustomer(customer)} />
      <ActionMenu actions={[credits.add, ...customerActions(customer)]} />
    </>
  );
  const aside = (
    <>
      <Panel title="Details">
        <Facts facts={facts} />
      </Panel>
      <OverridesPanel subject={subject} />
      <BillingPanel customerId={customerId} />
    </>
  );
  return (
    <Page
      title={customer.name || customerId}
      badges={<CustomerStatus enabled={customer.enabled} />}
      parent={PARENT}
      actions={actions}
    >
      <Columns aside={aside}>
        <QuotaPanel
          subject={subject}
          whyNone="Its keys may each have a plan of their own, or the default one: open a key below to see its quota."
        />
        <CreditsPanels customerId={customerId} credits={credits} />
        <TrafficPanel holder={holder} />
        <OperationsUsage holder={holder} />
        <SpendingPanel subject={subject} customerId={customerId} />
      </Columns>
      <Panel title="Keys" flush actions={<ActionButton action={newKey(customerId)} size="xs" variant="default" />}>
        <KeyList
          filters={holder}
          empty={<Empty title="No keys yet">This customer needs a key before it can call.</Empty>}
        />
      </Panel>
      <ResoldCustomers parentId={customerId} />
      <RecentCalls holder={holder} />
      <HistoryPanel type="customer" id={customerId} />
    </Page>
  );
}

export function CustomerPage() {
  const query = useApi('get', '/customer/{id}', byId(useResourceId()), { refetchInterval: 15_000 });
  return (
    <ResourcePage query={query} parent={PARENT}>
      {(customer) => <CustomerDetails customer={customer} />}
    </ResourcePage>
  );
}
