import { Users } from 'lucide-react';
import { HolderFilter, useHolderFilters } from '../forms/holder-filters.js';
import { Page } from '../layout/page.js';
import { ActionButton } from '../ui/actions.js';
import { Empty, NoMatch } from '../ui/empty.js';
import { FilterBar, SearchBox, useFilter } from '../ui/filters.js';
import { Panel } from '../ui/panel.js';
import { BillingMenu } from './billing.js';
import { newCustomer } from './customer-form.js';
import { CustomerList } from './customer-list.js';

export function CustomersPage() {
  const [q] = useFilter('q');
  const { rateLimitId } = useHolderFilters();
  const create = <ActionButton action={newCustomer} />;
  const empty = (
    <Empty icon={Users} title="No customers yet" action={create}>
      An admin adds a customer when several keys should share one quota, or be reported together.
    </Empty>
  );
  return (
    <Page
      title="Customers"
      description="A customer's plan counts across all its keys."
      actions={
        <>
          <BillingMenu />
          {create}
        </>
      }
    >
      <Panel flush>
        <FilterBar>
          <SearchBox label="Search customers" />
          <HolderFilter by="rateLimitId" />
        </FilterBar>
        <CustomerList filters={{ q, rateLimitId }} empty={q || rateLimitId ? <NoMatch /> : empty} />
      </Panel>
    </Page>
  );
}
