import { Badge, Button } from '@mantine/core';
import { useMutation } from '@tanstack/react-query';
import type { ReactNode } from 'react';
import { api, byId, useApi } from '../api/client.js';
import type { Schemas } from '../api/types.js';
import { formatCount } from '../format/numbers.js';
import { WithNote } from '../ui/cells.js';
import { type Column, DataTable } from '../ui/data-table.js';
import { Panel } from '../ui/panel.js';
import { Time } from '../ui/time.js';

interface Concern {
  text: string;
  note: ReactNode;
  state: ReactNode;
}

const COLUMNS: Column<Concern>[] = [
  { title: 'What', cell: ({ text, note }) => <WithNote note={note}>{text}</WithNote> },
  { title: 'State', align: 'right', cell: ({ state }) => state },
];

const capitalised = (text: string) => text.charAt(0).toUpperCase() + text.slice(1);

function Dismiss({ gatewayId }: { gatewayId: string }) {
  const dismissal = useMutation({ mutationFn: () => api.DELETE('/status/silent-gateways/{id}', byId(gatewayId)) });
  return (
    <Button size="xs" variant="default" loading={dismissal.isPending} onClick={() => dismissal.mutate()}>
      {dismissal.isError ? 'Try again' : 'Dismiss'}
    </Button>
  );
}

/** The same fallback in many processes is one row. */
function fallbackConcerns({ fallbacks, gateways }: Schemas['Status']): Concern[] {
  const merged = new Map<string, Schemas['Fallback']>();
  for (const fallback of [...fallbacks, ...gateways.flatMap((gateway) => gateway.fallbacks)]) {
    const id = `${fallback.kind} ${fallback.cause}`;
    const { count = 0, lastAt = '' } = merged.get(id) ?? {};
    merged.set(id, { ...fallback, count: count + fallback.count, lastAt: [lastAt, fallback.lastAt].sort()[1]! });
  }
  return [...merged.values()]
    .sort((a, b) => b.lastAt.localeCompare(a.lastAt))
    .map(({ message, cause, count, lastAt }) => ({
      text: `${capitalised(message)}.`,
      note: (
        <>
          {capitalised(cause)}. Last <Time value={lastAt} />
        </>
      ),
      state: <Badge color="gray">{count === 1 ? 'Once' : `${formatCount(count)} times`}</Badge>,
    }));
}

function concernsOf(status: Schemas['Status']): Concern[] {
  const checks = status.checks
    .filter((check) => check.status !== 'ok')
    .map(({ store, name, status, message }) => ({
      text: message,
      note: `${capitalised(store)} ${name}`,
      state: <Badge color={status === 'error' ? 'red' : 'yellow'}>{capitalised(status)}</Badge>,
    }));
  const silent = status.silentGateways.map(({ gatewayId, host, pid, silentMs }) => ({
    text: `The gateway on ${host} has stopped reporting. If it still runs, it may be serving revoked keys.`,
    note: `Process ${pid}, silent for ${silentMs < 120_000 ? `${Math.round(silentMs / 1000)} seconds` : `${Math.round(silentMs / 60_000)} minutes`}`,
    state: <Dismiss gatewayId={gatewayId} />,
  }));
  return [...silent, ...checks, ...fallbackConcerns(status)];
}

/** Absent while all is well. */
export function Attention() {
  const { data: status } = useApi('get', '/status', {}, { refetchInterval: 5000 });
  const concerns = status ? concernsOf(status) : [];
  if (concerns.length === 0) return null;
  return (
    <Panel title="Needs attention" description="The stores' set-up, silent gateways, and the last hour's faults" flush>
      <DataTable label="Needs attention" rows={concerns} columns={COLUMNS} empty={null} />
    </Panel>
  );
}
