import { Anchor } from '@mantine/core';
import type { ReactNode } from 'react';
import { Link } from 'react-router';
import { changedFields } from '#libs/policy';
import { api } from '../api/client.js';
import type { Schemas } from '../api/types.js';
import { usePages } from '../api/use-pages.js';
import { ChangeBadge } from '../changes/change-badge.js';
import { FieldChanges } from '../changes/field-changes.js';
import { countOf } from '../format/numbers.js';
import { ResourceLink, type Section, WithNote } from '../ui/cells.js';
import { type Column, DataTable } from '../ui/data-table.js';
import { Empty } from '../ui/empty.js';
import { Paged } from '../ui/paged.js';
import { Panel } from '../ui/panel.js';
import { Time } from '../ui/time.js';
import { ActionButton } from '../ui/actions.js';
import { undoAction } from './undo-action.js';

type Entry = Schemas['AuditEntry'];

const RESOURCES: Record<Entry['resourceType'], { label: string; section?: Section }> = {
  'rate-limit': { label: 'Plan', section: 'plans' },
  'consumer-api-key': { label: 'Key', section: 'keys' },
  customer: { label: 'Customer', section: 'customers' },
  upstream: { label: 'Upstream', section: 'upstreams' },
  webhook: { label: 'Webhook', section: 'webhooks' },
  issuer: { label: 'Issuer', section: 'issuers' },
  tenant: { label: 'Tenant' },
  'admin-token': { label: 'Admin token' },
  member: { label: 'Member' },
};
export const RESOURCE_OPTIONS = Object.entries(RESOURCES).map(([value, { label }]) => ({ value, label }));
const VIA = { config: 'By a file', undo: 'An undo' };
const MOST_FIELDS_UNFOLDED = 3;

function Resource({ resourceType, resourceId, action, before, after }: Entry) {
  const { label, section } = RESOURCES[resourceType];
  const shown = (after ?? before ?? {}) as Partial<Record<'name' | 'email' | 'group', string | null>>;
  const name = shown.name || shown.email || shown.group || resourceId;
  return (
    <WithNote note={label}>
      {section && action !== 'delete' ? <ResourceLink to={section} id={resourceId} name={name} /> : name}
    </WithNote>
  );
}

function Difference(entry: Entry) {
  const fields = changedFields(entry);
  const list = <FieldChanges fields={fields} />;
  if (entry.before && entry.after && fields.length <= MOST_FIELDS_UNFOLDED) return <div>{list}</div>;
  if (!fields.length) return null;
  return (
    <details>
      <summary>{countOf(fields.length, 'field')}</summary>
      {list}
    </details>
  );
}

/** Anyone can name a token after a person, so the note says which it was. */
function Who({ actor: { person, name, adminTokenId, role, address } }: Entry) {
  const kind = person ? 'Signed in · ' : adminTokenId ? 'Token · ' : '';
  return <WithNote note={kind + address}>{person ?? name ?? adminTokenId ?? role}</WithNote>;
}

function Undo(entry: Entry) {
  const action = undoAction(entry);
  return action && <ActionButton action={action} size="compact-xs" variant="subtle" />;
}

const COLUMNS: Column<Entry>[] = [
  { title: 'Time', cell: (entry) => <Time value={entry.createdAt} absolute /> },
  {
    title: 'Who',
    cell: Who,
  },
  {
    title: 'Action',
    cell: ({ action, via }) => (
      <WithNote note={via && VIA[via]}>
        <ChangeBadge action={action} />
      </WithNote>
    ),
  },
  { title: 'What', cell: (entry) => <Resource {...entry} /> },
  { title: 'Difference', width: '40%', cell: (entry) => <Difference {...entry} /> },
  { title: '', align: 'right', cell: (entry) => <Undo {...entry} /> },
];

export interface AuditFilters {
  q?: string;
  resourceType?: Entry['resourceType'];
  resourceId?: string;
  from?: string;
  to?: string;
}

export function AuditList({ filters, limit, empty }: { filters: AuditFilters; limit?: number; empty: ReactNode }) {
  const pages = usePages('audit', filters, (init) => api.GET('/audit-log', init), { limit });
  const columns = COLUMNS.filter(({ title }) => title !== 'What' || !filters.resourceId);
  return (
    <Paged pages={pages}>
      {({ auditEntries }) => (
        <DataTable
          label="Audit log"
          rows={auditEntries}
          rowKey={(entry) => entry.auditEntryId}
          columns={columns}
          empty={empty}
        />
      )}
    </Paged>
  );
}

export function HistoryPanel({ type, id }: { type: Entry['resourceType']; id: string }) {
  const all = (
    <Anchor component={Link} to={`/audit-log?resourceType=${type}&q=${encodeURIComponent(id)}`} size="sm">
      Search changes
    </Anchor>
  );
  return (
    <Panel title="History" flush actions={all}>
      <AuditList
        filters={{ resourceType: type, resourceId: id }}
        limit={5}
        empty={<Empty title="No changes">None is on record.</Empty>}
      />
    </Panel>
  );
}
