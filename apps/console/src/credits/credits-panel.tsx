import { Alert, Divider, Text } from '@mantine/core';
import { Ban } from 'lucide-react';
import { REQUEST_UNIT, spellAmount } from '#libs/policy';
import { api, byId, LIVE, useApi } from '../api/client.js';
import type { Schemas } from '../api/types.js';
import { formatCount } from '../format/numbers.js';
import { confirmed } from '../forms/dialog-form.js';
import { useSession } from '../session/session.js';
import { ActionButton, ActionMenu } from '../ui/actions.js';
import { Muted, WithNote } from '../ui/cells.js';
import { type Column, DataTable } from '../ui/data-table.js';
import { Empty } from '../ui/empty.js';
import { Loaded } from '../ui/loaded.js';
import { Panel } from '../ui/panel.js';
import { Time } from '../ui/time.js';
import { CreditHistory } from './credit-history.js';
import { addCredits } from './grant-form.js';

const TOTALS = { Granted: 'granted', Used: 'used', Expired: 'expired', Revoked: 'revoked' } as const;

const BALANCE_COLUMNS: Column<Schemas['CreditBalance']>[] = [
  {
    title: 'Balance',
    cell: ({ balance, unit }) => (
      <WithNote note={balance < 0 && 'The next grant pays this off.'}>
        <Text span inherit fw={700} c={balance > 0 ? undefined : 'var(--mantine-color-error)'}>
          {spellAmount(balance, unit)}
        </Text>
      </WithNote>
    ),
  },
  ...Object.entries(TOTALS).map(([title, field]): Column<Schemas['CreditBalance']> => ({
    title,
    align: 'right',
    cell: (row) => formatCount(row[field]),
  })),
];

const revoke = (id: string, { grantId, remaining, unit }: Schemas['Grant']) =>
  confirmed({
    label: 'Revoke',
    icon: Ban,
    question: `Revoke the grant ${grantId}?`,
    consequence: `What it has left, now ${spellAmount(remaining, unit)}, is taken away at once. This cannot be undone.`,
    run: () => api.DELETE('/customer/{id}/credits/{grantId}', { params: { path: { id, grantId } } }),
    done: 'The grant is revoked.',
  });

function LiveGrants({ customerId, grants }: { customerId: string; grants: Schemas['Grant'][] }) {
  const { canWrite } = useSession();
  const live = grants.filter(({ remaining }) => remaining > 0);
  const columns: (Column<Schemas['Grant']> | false)[] = [
    { title: 'Grant', cell: ({ grantId, note }) => <WithNote note={note}>{grantId}</WithNote> },
    { title: 'Expires', cell: ({ expiresAt }) => (expiresAt ? <Time value={expiresAt} /> : <Muted>Never</Muted>) },
    {
      title: 'Left',
      align: 'right',
      cell: ({ remaining, amount, unit }) => `${formatCount(remaining)} of ${spellAmount(amount, unit)}`,
    },
    canWrite && {
      title: '',
      align: 'right',
      cell: (grant) => <ActionMenu of={grant.grantId} actions={[revoke(customerId, grant)]} />,
    },
  ];
  return (
    <>
      {live.length > 0 && <Divider />}
      <DataTable label="Grants with credits left" rows={live} rowKey={({ grantId }) => grantId} columns={columns} />
    </>
  );
}

/** A customer's credits, and the units that it has had some in or that its own plan takes. */
export function useCredits(customerId: string) {
  const query = useApi('get', '/customer/{id}/credits', byId(customerId), LIVE);
  const { data: terms } = useApi('get', '/customer/{id}/limits', byId(customerId));
  const prepaid = terms?.limits.filter(({ mode }) => mode === 'prepaid') ?? [];
  const units = [...new Set([...prepaid, ...(query.data?.balances ?? [])].map(({ unit }) => unit ?? REQUEST_UNIT))];
  return { query, units, add: addCredits(customerId, units) };
}

/** Nothing, for a customer that has nothing to do with credits. */
export function CreditsPanels({ customerId, credits }: { customerId: string; credits: ReturnType<typeof useCredits> }) {
  const { query, units, add } = credits;
  if (units.length === 0) return null;
  const empty = <Empty title="No credits yet">Calls that need credits get a 402 until this customer has some.</Empty>;
  return (
    <>
      <Panel title="Credits" flush actions={<ActionButton action={add} size="xs" variant="default" />}>
        <Loaded query={query}>
          {({ balances, grants, delayedSince }) => (
            <>
              {delayedSince && (
                <Alert color="yellow" m="sm">
                  Redis is down, so use after <Time value={delayedSince} /> is missing here.
                </Alert>
              )}
              <DataTable label="Balances" rows={balances} columns={BALANCE_COLUMNS} empty={empty} />
              <LiveGrants customerId={customerId} grants={grants} />
            </>
          )}
        </Loaded>
      </Panel>
      {Boolean(query.data?.balances.length) && <CreditHistory customerId={customerId} />}
    </>
  );
}
