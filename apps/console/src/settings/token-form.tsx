import { MultiSelect, Radio, Stack, TextInput } from '@mantine/core';
import { type Scope, SCOPES_BY_ROLE } from '#libs/policy';
import type { Schemas } from '../api/types.js';
import { api, bodyOf } from '../api/client.js';
import { DialogForm } from '../forms/dialog-form.js';
import { ExpiryInput } from '../forms/expiry-input.js';
import { fromLocalTime } from '../forms/values.js';
import { useDialog } from '../ui/dialog.js';
import { secretDialog } from '../ui/secret-dialog.js';
import { useEditor } from '../forms/use-editor.js';

const BLANK = { name: '', role: 'viewer' as Schemas['AdminToken']['role'], scopes: [] as Scope[], expiresAt: '' };

export const ROLES = {
  viewer: { label: 'Viewer', description: 'Reads everything and downloads tables. Changes nothing.' },
  admin: { label: 'Admin', description: 'Manages this tenant.' },
  checker: { label: 'Checker', description: "Calls the gateway's check routes. Cannot sign in here." },
};

export function TokenForm() {
  const { open } = useDialog();
  const form = useEditor({
    initialValues: BLANK,
    toBody: ({ name, role, scopes, expiresAt }) => ({
      name: name.trim() || null,
      role,
      scopes: scopes.length > 0 ? scopes : null,
      expiresAt: fromLocalTime(expiresAt),
    }),
    async create(body) {
      const { secret, warnings } = await bodyOf(api.POST('/admin-token/create', { body }));
      const use =
        body.role === 'checker'
          ? 'Send it in the header Weir-Token.'
          : 'It signs in to this console, and works as a bearer token on the admin API.';
      open(secretDialog({ secret, note: warnings ? 'It has expired already, so it does not work.' : use }));
    },
  });
  return (
    <DialogForm form={form} onSubmit={form.save} submitLabel="Create token">
      <TextInput
        label="Name"
        description="The audit log shows it beside each change."
        data-autofocus
        {...form.getInputProps('name')}
      />
      <Radio.Group label="Role" {...form.getInputProps('role')}>
        <Stack gap="xs" mt={6}>
          {Object.entries(ROLES).map(([role, texts]) => (
            <Radio key={role} value={role} {...texts} />
          ))}
        </Stack>
      </Radio.Group>
      <MultiSelect
        label="Scopes"
        description={
          form.values.role === 'checker'
            ? 'With checks:by-name, it may check callers without their keys.'
            : 'For a script: the only things that it may do. Leave it empty for all that the role allows.'
        }
        data={SCOPES_BY_ROLE[form.values.role]}
        {...form.getInputProps('scopes')}
      />
      <ExpiryInput {...form.getInputProps('expiresAt')} />
    </DialogForm>
  );
}
