import { Anchor, Badge, Text } from '@mantine/core';
import type { ReactNode } from 'react';
import { Link } from 'react-router';
import { CALL_REASONS } from '#libs/policy';
import { api, LIVE } from '../api/client.js';
import type { Holder, Schemas } from '../api/types.js';
import { usePages } from '../api/use-pages.js';
import { formatMs } from '../format/numbers.js';
import { Mono, Muted, pathTo, ResourceLink, WithNote } from '../ui/cells.js';
import { type Column, DataTable } from '../ui/data-table.js';
import { Empty } from '../ui/empty.js';
import { Paged } from '../ui/paged.js';
import { Panel } from '../ui/panel.js';
import { Time } from '../ui/time.js';

export interface CallFilters extends Holder {
  q?: string;
  from?: string;
  to?: string;
  outcome?: 'admitted' | 'refused';
  status?: string;
  shadowRefused?: string;
}

function Outcome({ call: { status, outcome, rule, shadowRule, reason } }: { call: Schemas['ApiCall'] }) {
  const color = outcome === 'refused' ? 'red' : status === 0 || status >= 400 ? 'yellow' : 'teal';
  return (
    <span>
      <Badge color={color} mr={8}>
        {status || 'Client left'}
      </Badge>
      <Muted>
        {reason
          ? (CALL_REASONS[reason] ?? reason)
          : rule
            ? `refused by ${rule}`
            : shadowRule && `${shadowRule} would refuse`}
      </Muted>
    </span>
  );
}

function CallerLink({ call: { issuerId, subject, consumerApiKeyId, keyName } }: { call: Schemas['ApiCall'] }) {
  if (!issuerId) return <ResourceLink to="keys" id={consumerApiKeyId} name={keyName} none="No valid key" />;
  return (
    <Anchor
      component={Link}
      to={`${pathTo('issuers', issuerId)}?subject=${encodeURIComponent(subject!)}`}
      fz="inherit"
      fw={500}
      style={{ overflowWrap: 'anywhere' }}
    >
      {subject}
    </Anchor>
  );
}

export function CallList({ filters, limit, empty }: { filters: CallFilters; limit?: number; empty: ReactNode }) {
  const pages = usePages('calls', filters, (init) => api.GET('/api-calls', init), { ...LIVE, limit });
  const columns: (Column<Schemas['ApiCall']> | false)[] = [
    { title: 'Time', cell: (call) => <Time value={call.time} absolute /> },
    {
      title: 'Request',
      cell: (call) => (
        <WithNote note={<Mono>{call.requestId}</Mono>}>
          <Mono>
            {call.method} {call.path}
            {call.operation && ` · ${call.operation}`}
          </Mono>
        </WithNote>
      ),
    },
    { title: 'Outcome', cell: (call) => <Outcome call={call} /> },
    !filters.consumerApiKeyId && {
      title: 'Caller',
      cell: (call) => <CallerLink call={call} />,
    },
    {
      title: 'Cost',
      align: 'right',
      cell: (call) =>
        call.outcome === 'refused' ? (
          <Muted>{call.rule && call.cost > 1 ? `needed ${call.cost}` : '–'}</Muted>
        ) : (
          call.cost
        ),
    },
    { title: 'Response', align: 'right', cell: (call) => formatMs(call.responseTimeMs) },
  ];
  return (
    <Paged pages={pages}>
      {({ apiCalls, thinned }) => (
        <>
          {thinned && (
            <Text size="xs" c="dimmed" px="md" pt="sm">
              Traffic was heavy, so only a sample of these calls was kept. The counts in charts are exact.
            </Text>
          )}
          <DataTable label="Calls" rows={apiCalls} rowKey={(call) => call.apiCallId} columns={columns} empty={empty} />
        </>
      )}
    </Paged>
  );
}

export function RecentCalls({ holder }: { holder: Holder }) {
  const all = (
    <Anchor component={Link} to={`/calls?${new URLSearchParams({ ...holder }).toString()}`} size="sm">
      Search calls
    </Anchor>
  );
  return (
    <Panel title="Recent calls" flush actions={all}>
      <CallList
        filters={holder}
        limit={10}
        empty={<Empty title="No calls yet">Send one through the gateway and it will be listed here.</Empty>}
      />
    </Panel>
  );
}
