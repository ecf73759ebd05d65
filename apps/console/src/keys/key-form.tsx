import { PasswordInput, Switch, TagsInput, TextInput } from '@mantine/core';
import { Pencil, Plus } from 'lucide-react';
import { api, bodyOf } from '../api/client.js';
import type { Schemas } from '../api/types.js';
import { AnchorInput } from '../forms/anchor-input.js';
import { DialogForm } from '../forms/dialog-form.js';
import { ExpiryInput } from '../forms/expiry-input.js';
import { MetadataInput } from '../forms/metadata-input.js';
import { MoreFields } from '../forms/more-fields.js';
import { CustomerSelect, PlanSelect } from '../forms/resource-selects.js';
import { fromJsonText, fromLocalTime, listOrNull, toJsonText, toLocalTime } from '../forms/values.js';
import type { Action } from '../ui/actions.js';
import { pathTo } from '../ui/cells.js';
import { useDialog } from '../ui/dialog.js';
import { secretDialog } from '../ui/secret-dialog.js';
import { SampleCall } from './sample-call.js';
import { useEditor } from '../forms/use-editor.js';

export const keyTarget = (opened: Schemas['ApiKey']) => ({ type: 'consumer-api-key', id: opened.id, opened }) as const;

function KeyForm({ stored, forCustomer }: { stored?: Schemas['ApiKey']; forCustomer?: string }) {
  const { open } = useDialog();
  const apiKey: Partial<Schemas['ApiKey']> = stored ?? { customerId: forCustomer };
  const { id, name, customerId = null, rateLimitId = null, exempt = false, expiresAt } = apiKey;
  const form = useEditor({
    initialValues: {
      name: name ?? '',
      customerId,
      rateLimitId,
      exempt,
      seesCustomer: apiKey.seesCustomer ?? false,
      expiresAt: toLocalTime(expiresAt),
      allowedEndpoints: apiKey.allowedEndpoints ?? [],
      allowedOperations: apiKey.allowedOperations ?? [],
      allowedAddresses: apiKey.allowedAddresses ?? [],
      billingAnchor: toLocalTime(apiKey.billingAnchor),
      metadata: toJsonText(apiKey.metadata),
      secret: '',
    },
    toBody: (values) => ({
      ...values,
      name: values.name.trim() || null,
      expiresAt: fromLocalTime(values.expiresAt),
      allowedEndpoints: listOrNull(values.allowedEndpoints),
      allowedOperations: listOrNull(values.allowedOperations),
      allowedAddresses: listOrNull(values.allowedAddresses),
      billingAnchor: fromLocalTime(values.billingAnchor),
      metadata: fromJsonText('metadata', values.metadata) ?? {},
      secret: values.secret.trim() || undefined,
    }),
    edits: stored && keyTarget(stored),
    async create(body) {
      const { id, secret } = await bodyOf(api.POST('/consumer-api-key/create', { body }));
      open(secretDialog({ secret, note: <SampleCall secret={secret} />, goTo: pathTo('keys', id) }));
    },
  });

  return (
    <DialogForm form={form} onSubmit={form.save} submitLabel={id ? 'Save key' : 'Create key'} done={id && 'Key saved.'}>
      <TextInput
        label="Name"
        description="The partner sees it, in statements and in the portal."
        data-autofocus
        {...form.getInputProps('name')}
      />
      <PlanSelect
        label="Plan"
        description="Counts for this key alone."
        placeholder="None"
        {...form.getInputProps('rateLimitId')}
      />
      <CustomerSelect
        label="Customer"
        description="The customer's plan applies too, shared by all its keys."
        placeholder="None"
        {...form.getInputProps('customerId')}
      />
      <ExpiryInput {...form.getInputProps('expiresAt')} />
      <Switch
        label="Exempt from limits"
        description="For your own tools. Calls are still recorded."
        {...form.getInputProps('exempt', { type: 'checkbox' })}
      />
      {form.values.customerId && (
        <Switch
          label="Sees all its customer's keys"
          description="In self-service. Otherwise it sees only its own usage and calls."
          {...form.getInputProps('seesCustomer', { type: 'checkbox' })}
        />
      )}
      <MoreFields
        label="Restrict endpoints, models or addresses"
        inUse={Boolean(apiKey.allowedEndpoints ?? apiKey.allowedOperations ?? apiKey.allowedAddresses)}
      >
        <TagsInput
          label="Allowed endpoints"
          description="Such as GET /orders/*. Press Enter after each. Without any, all are allowed."
          {...form.getInputProps('allowedEndpoints')}
        />
        <TagsInput
          label="Allowed operations"
          description="Models, methods or tools, such as gpt-4o* or tools/call:search. Without any, all are allowed."
          {...form.getInputProps('allowedOperations')}
        />
        <TagsInput
          label="Allowed addresses"
          description="Such as 203.0.113.0/24. Without any, all are allowed."
          {...form.getInputProps('allowedAddresses')}
        />
      </MoreFields>
      {(!form.values.customerId || apiKey.billingAnchor) && (
        <MoreFields label="Set a billing date" inUse={Boolean(apiKey.billingAnchor)}>
          <AnchorInput {...form.getInputProps('billingAnchor')} />
        </MoreFields>
      )}
      <MoreFields
        label={id ? 'Metadata' : 'Metadata, or an existing secret'}
        inUse={form.getInitialValues().metadata !== ''}
      >
        <MetadataInput {...form.getInputProps('metadata')} />
        {!id && (
          <PasswordInput
            label="Existing secret"
            description="From another gateway."
            placeholder="Make a new one"
            autoComplete="new-password"
            {...form.getInputProps('secret')}
          />
        )}
      </MoreFields>
    </DialogForm>
  );
}

export const newKey = (customerId?: string): Action => ({
  label: 'New key',
  icon: Plus,
  dialog: { title: 'New key', content: <KeyForm forCustomer={customerId} /> },
});

export const editKey = (apiKey: Schemas['ApiKey']): Action => ({
  label: 'Edit',
  icon: Pencil,
  dialog: { title: 'Edit key', content: <KeyForm stored={apiKey} /> },
});
