import { Checkbox, NativeSelect, Stack, Switch, TextInput } from '@mantine/core';
import { Pencil, Plus } from 'lucide-react';
import { EVENT_TYPES, type EventType, patchBetween, type WebhookFormat } from '#libs/policy';
import { api, bodyOf } from '../api/client.js';
import type { Schemas } from '../api/types.js';
import { DialogForm } from '../forms/dialog-form.js';
import type { Action } from '../ui/actions.js';
import { useDialog } from '../ui/dialog.js';
import { secretDialog } from '../ui/secret-dialog.js';
import { useEditor } from '../forms/use-editor.js';
import { type Part } from '../forms/save-edit.js';

const EVENT_TEXTS: Record<EventType, string> = {
  'quota.threshold': 'A limit reaches one of the percentages in its "Alert at".',
  'billing.closed': "A customer's billing period is complete.",
  'credits.low': "A customer's credits fall below a prepaid rule's alert.",
  'credits.spent': "A customer's credits run out.",
  'plan.changed': 'A change of plan that was set for later takes effect.',
  'key.expiring': 'A key expires within three days.',
  'override.expiring': 'A temporary raise ends within three days.',
};

const FORMAT_LABELS: Record<WebhookFormat, string> = {
  standard: 'The whole event, for your own receiver',
  slack: 'Slack or Mattermost',
  discord: 'Discord',
  teams: 'Microsoft Teams',
  'google-chat': 'Google Chat',
};

/** Null also takes the events of later releases. */
const withAllAsNull = <Body extends { events?: EventType[] }>(body: Body) =>
  body.events?.length === EVENT_TYPES.length ? { ...body, events: null } : body;

const FIELDS: Part<Schemas['Webhook']> = {
  pick: (webhook) => webhook,
  toPatch: (wanted, stored) => withAllAsNull(patchBetween(stored, wanted!)),
};

function WebhookForm({ webhook }: { webhook?: Schemas['Webhook'] }) {
  const { open } = useDialog();
  const { webhookId = '', url = '', events = [...EVENT_TYPES], format = 'standard', enabled = true } = webhook ?? {};
  const form = useEditor({
    initialValues: { webhookId, url, events, format, enabled },
    toBody: (values) => ({ ...values, webhookId: values.webhookId.trim(), url: values.url.trim() }),
    edits: webhook && { type: 'webhook', id: webhookId, opened: webhook, part: FIELDS },
    async create(body) {
      const created = await bodyOf(api.POST('/webhook/create', { body: withAllAsNull(body) }));
      const note =
        'The receiver can check signatures with it, by any Standard Webhooks library. A chat tool needs none.';
      open(secretDialog({ secret: created.secret, note, goTo: `/webhooks/${encodeURIComponent(created.webhookId)}` }));
    },
  });

  return (
    <DialogForm
      form={form}
      onSubmit={form.save}
      submitLabel={webhook ? 'Save webhook' : 'Create webhook'}
      done={webhook && 'Webhook saved.'}
    >
      {!webhook && (
        <TextInput
          label="Webhook id"
          placeholder="alerts"
          required
          data-autofocus
          {...form.getInputProps('webhookId')}
        />
      )}
      <TextInput
        label="URL"
        description="Your own receiver, or a chat tool's incoming webhook."
        required
        {...form.getInputProps('url')}
      />
      <NativeSelect
        label="Format"
        data={Object.entries(FORMAT_LABELS).map(([value, label]) => ({ value, label }))}
        {...form.getInputProps('format')}
      />
      <Checkbox.Group label="Events" {...form.getInputProps('events')}>
        <Stack gap="xs" mt={6}>
          {EVENT_TYPES.map((type) => (
            <Checkbox key={type} value={type} label={type} description={EVENT_TEXTS[type]} radius="sm" />
          ))}
        </Stack>
      </Checkbox.Group>
      {webhook && <Switch label="Enabled" {...form.getInputProps('enabled', { type: 'checkbox' })} />}
    </DialogForm>
  );
}

export const newWebhook: Action = {
  label: 'New webhook',
  icon: Plus,
  dialog: { title: 'New webhook', content: <WebhookForm /> },
};

export const editWebhook = (webhook: Schemas['Webhook']): Action => ({
  label: 'Edit',
  icon: Pencil,
  dialog: { title: `Edit ${webhook.webhookId}`, content: <WebhookForm webhook={webhook} /> },
});
