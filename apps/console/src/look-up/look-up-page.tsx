import { Text } from '@mantine/core';
import { useQuery } from '@tanstack/react-query';
import { Search } from 'lucide-react';
import { mayBeSecret } from '#libs/policy';
import { bodyOf } from '../api/client.js';
import { CustomerList } from '../customers/customer-list.js';
import { KeyList } from '../keys/key-list.js';
import { searchKeys } from '../keys/search-keys.js';
import { Page } from '../layout/page.js';
import { Empty } from '../ui/empty.js';
import { FilterBar, SearchBox, useFilter } from '../ui/filters.js';
import { Panel } from '../ui/panel.js';
import { CallList } from '../usage/call-list.js';

const none = (
  <Text size="sm" c="dimmed" px="md" pb="md">
    None.
  </Text>
);

export function LookUpPage() {
  const [q] = useFilter('q');
  const mayBeKey = q !== undefined && mayBeSecret(q);
  const keys = useQuery({
    queryKey: ['holder', q],
    queryFn: () => bodyOf(searchKeys({ params: { query: { q, limit: 1 } } })),
    enabled: mayBeKey,
  }).data?.apiKeys;
  // Other lists take their text in the URL. A long one that is no key's may be the id of a customer or a request.
  const text = !mayBeKey || (keys?.length === 0 && !q.startsWith('api_key_')) ? q?.slice(0, 200) : undefined;
  return (
    <Page title="Look up" description="Start from whatever a partner has sent you.">
      <Panel flush>
        <FilterBar>
          <SearchBox label="A name, a key or a request id" />
        </FilterBar>
        {!q && (
          <Empty icon={Search} title="Who is it?">
            A key's or customer's page shows what remains, what spent it, and who changed it.
          </Empty>
        )}
      </Panel>
      {text && (
        <Panel title="Customers" flush>
          <CustomerList filters={{ q: text }} empty={none} />
        </Panel>
      )}
      {q && (
        <Panel title="Keys" flush>
          <KeyList filters={{ q }} empty={none} />
        </Panel>
      )}
      {text && (
        <Panel title="Calls" flush>
          <CallList filters={{ q: text }} limit={10} empty={none} />
        </Panel>
      )}
    </Page>
  );
}
