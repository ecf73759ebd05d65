import { Autocomplete, TextInput } from '@mantine/core';
import { Plus } from 'lucide-react';
import { useState } from 'react';
import { api } from '../api/client.js';
import { CountInput } from '../forms/count-input.js';
import { DialogForm } from '../forms/dialog-form.js';
import { ExpiryInput } from '../forms/expiry-input.js';
import { useEditor } from '../forms/use-editor.js';
import { fromLocalTime, toNumber } from '../forms/values.js';
import type { Action } from '../ui/actions.js';

/** `crypto.randomUUID` is missing from a page that is served without TLS. */
const newGrantId = () =>
  `console-${[...crypto.getRandomValues(new Uint32Array(2))].map((part) => part.toString(36)).join('')}`;

function GrantForm({ customerId: id, units }: { customerId: string; units: string[] }) {
  // One id for as long as the form is open, so that sending it again after a lost answer adds nothing.
  const [ownId] = useState(newGrantId);
  const form = useEditor({
    initialValues: { amount: '', unit: units[0] ?? 'request', expiresAt: '', grantId: '', note: '' },
    toBody: ({ amount, unit, expiresAt, grantId, note }) => ({
      grantId: grantId.trim() || ownId,
      unit: unit.trim(),
      amount: toNumber(amount, unit.trim())!,
      expiresAt: fromLocalTime(expiresAt),
      note: note.trim() || null,
    }),
    create: (body) => api.POST('/customer/{id}/credits', { params: { path: { id } }, body }),
  });
  return (
    <DialogForm form={form} onSubmit={form.save} submitLabel="Add credits" done="The credits are granted.">
      <CountInput
        label="Amount"
        unit={form.values.unit.trim()}
        required
        data-autofocus
        {...form.getInputProps('amount')}
      />
      <Autocomplete
        label="Unit"
        description="request for calls, a meter such as tokens, or money such as USD."
        required
        data={units}
        filter={({ options }) => options}
        {...form.getInputProps('unit')}
      />
      <ExpiryInput {...form.getInputProps('expiresAt')} />
      <TextInput
        label="Grant id"
        description="Such as the id of the payment. An id is granted only once."
        placeholder="A new one"
        {...form.getInputProps('grantId')}
      />
      <TextInput label="Note" description="Only your own staff see it." {...form.getInputProps('note')} />
    </DialogForm>
  );
}

/** `units` are those that the customer has had credits in, or has prepaid rules for. */
export const addCredits = (customerId: string, units: string[]): Action => ({
  label: 'Add credits',
  icon: Plus,
  dialog: { title: 'Add credits', content: <GrantForm customerId={customerId} units={units} /> },
});
