import { MultiSelect, Radio, SegmentedControl, Stack, TextInput } from '@mantine/core';
import { type Scope, SCOPES_BY_ROLE } from '#libs/policy';
import { api } from '../api/client.js';
import type { Schemas } from '../api/types.js';
import { DialogForm } from '../forms/dialog-form.js';
import { useEditor } from '../forms/use-editor.js';
import { ROLES } from './token-form.js';

const KINDS = [
  { value: 'email', label: 'A person' },
  { value: 'group', label: 'A group' },
];

export function MemberForm({ member }: { member?: Schemas['Member'] }) {
  const form = useEditor({
    initialValues: {
      kind: member?.group ? 'group' : 'email',
      email: member?.email ?? '',
      group: member?.group ?? '',
      role: member?.role ?? 'viewer',
      scopes: (member?.scopes ?? []) as Scope[],
    },
    toBody: ({ kind, email, group, role, scopes }) => ({
      email: kind === 'email' ? email.trim() : null,
      group: kind === 'group' ? group.trim() : null,
      role,
      scopes: scopes.length > 0 ? scopes : null,
    }),
    edits: member && { type: 'member', id: member.memberId, opened: member },
    create: (body) => api.POST('/member/create', { body }),
  });
  const outcome = member
    ? { submitLabel: 'Save member', done: 'Member saved.' }
    : { submitLabel: 'Add member', done: 'Member added.' };
  return (
    <DialogForm form={form} onSubmit={form.save} {...outcome}>
      <SegmentedControl aria-label="Who" data={KINDS} {...form.getInputProps('kind')} />
      {form.values.kind === 'email' ? (
        <TextInput
          label="Email"
          description="It counts only if your identity provider has verified it."
          required
          data-autofocus
          {...form.getInputProps('email')}
        />
      ) : (
        <TextInput
          label="Group"
          description="Exactly as your identity provider writes it. Entra writes ids, not names."
          required
          {...form.getInputProps('group')}
        />
      )}
      <Radio.Group label="Role" {...form.getInputProps('role')}>
        <Stack gap="xs" mt={6}>
          <Radio value="viewer" {...ROLES.viewer} />
          <Radio value="admin" {...ROLES.admin} />
        </Stack>
      </Radio.Group>
      <MultiSelect
        label="Scopes"
        description="The only things that they may do. Leave it empty for all that the role allows."
        data={SCOPES_BY_ROLE[form.values.role]}
        {...form.getInputProps('scopes')}
      />
    </DialogForm>
  );
}
