import { Anchor } from '@mantine/core';
import { Link } from 'react-router';
import { api, useApi } from '../api/client.js';
import { owedBesideCredits } from '../billing/period-texts.js';
import { hasRemarks, Remarks } from '../billing/remarks.js';
import { formatCount } from '../format/numbers.js';
import { Facts } from '../ui/facts.js';
import { type FileGroup, FileMenu } from '../ui/file-menu.js';
import { Loaded } from '../ui/loaded.js';
import { Panel } from '../ui/panel.js';
import { Time } from '../ui/time.js';

const PERIODS = [
  ['previous', 'Last whole period, as CSV'],
  ['current', 'Running period, as CSV'],
] as const;

export function BillingMenu() {
  const files: FileGroup['files'] = PERIODS.map(([period, label]) => [
    label,
    () => api.GET('/usage/billing', { params: { query: { period, format: 'csv' } }, parseAs: 'blob' }),
  ]);
  return <FileMenu label="Download billing" groups={[{ files }]} />;
}

const counts = (byUnit: Record<string, number>, label: (unit: string) => string) =>
  Object.fromEntries(Object.entries(byUnit).map(([unit, amount]) => [label(unit), formatCount(amount)]));

const nameOf = (unit: string) => (unit === 'request' ? 'calls' : unit);

export function BillingPanel({ customerId }: { customerId: string }) {
  const query = useApi('get', '/usage/billing', { params: { query: { customerId } } }, { refetchInterval: 15_000 });
  const allPeriods = (
    <Anchor component={Link} to={`/billing?customerId=${encodeURIComponent(customerId)}`} size="sm">
      All periods
    </Anchor>
  );
  return (
    <Panel title="This billing period" actions={allPeriods}>
      <Loaded query={query}>
        {({ customers: [row] }) =>
          row && (
            <Facts
              facts={{
                Started: <Time value={row.from} />,
                Ends: <Time value={row.to} />,
                'Calls admitted': formatCount(row.admitted),
                Billable: formatCount(row.billable),
                ...counts(row.units, (unit) => `Used, ${unit}`),
                ...counts(row.overageByUnit, (unit) => (unit === 'request' ? 'Overage' : `Overage, ${unit}`)),
                ...counts(row.paidFromCredits, (unit) => `From credits, ${nameOf(unit)}`),
                ...counts(owedBesideCredits(row), (unit) => `Owed, ${nameOf(unit)}`),
                Notes: hasRemarks(row) && <Remarks row={row} />,
              }}
            />
          )
        }
      </Loaded>
    </Panel>
  );
}
