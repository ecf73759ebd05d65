import { Text } from '@mantine/core';
import { Undo2 } from 'lucide-react';
import { changedFields, secretBehind } from '#libs/policy';
import { api, byId } from '../api/client.js';
import type { Schemas } from '../api/types.js';
import { FieldChanges } from '../changes/field-changes.js';
import { DialogForm } from '../forms/dialog-form.js';
import type { Action } from '../ui/actions.js';

const MOST_FIELDS_SHOWN = 20;
/** The others have a secret, which never comes back. */
const CAN_RETURN = ['rate-limit', 'customer', 'upstream', 'issuer'];

function consequenceOf({ action, resourceType, before, after }: Schemas['AuditEntry']): string | false {
  if (action === 'create')
    return CAN_RETURN.includes(resourceType) && 'It is deleted, unless it has been changed since or is in use.';
  if (action === 'delete')
    return (
      CAN_RETURN.includes(resourceType) && 'It is created again as it was, but without its counters or any secret.'
    );
  return (
    action === 'update' &&
    !changedFields({ before, after }).every(secretBehind) &&
    'These are put back, unless one has been changed since:'
  );
}

/** Undefined for an entry that the console does not offer to undo. */
export function undoAction(entry: Schemas['AuditEntry']): Action | undefined {
  const consequence = consequenceOf(entry);
  if (!consequence) return undefined;
  const changed = entry.action === 'update' ? changedFields({ before: entry.after, after: entry.before }) : [];
  const fields = changed.filter((field) => !secretBehind(field));
  const undo = () => api.POST('/audit-log/{id}/undo', byId(entry.auditEntryId));
  const content = (
    <DialogForm onSubmit={undo} submitLabel="Undo" done="Undone." destructive={entry.action === 'create'}>
      <Text size="sm">{consequence}</Text>
      <div>
        <FieldChanges fields={fields.slice(0, MOST_FIELDS_SHOWN)} />
        {fields.length > MOST_FIELDS_SHOWN && <Text size="xs">and {fields.length - MOST_FIELDS_SHOWN} more</Text>}
      </div>
      {changed.some(secretBehind) && (
        <Text size="sm">
          The backend's key or headers were changed too. They are not put back, since the log holds no secrets.
        </Text>
      )}
    </DialogForm>
  );
  return { label: 'Undo', icon: Undo2, dialog: { title: 'Undo this change?', content } };
}
