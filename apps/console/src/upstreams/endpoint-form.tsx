import { Switch, TextInput } from '@mantine/core';
import type { Schemas } from '../api/types.js';
import { DialogForm } from '../forms/dialog-form.js';
import { toNumber } from '../forms/values.js';
import { fromMeterDrafts, MetersInput, toMeterDrafts } from './meters-input.js';
import { CountInput } from '../forms/count-input.js';
import { useEditor } from '../forms/use-editor.js';
import { editedPart } from './list-part.js';

type Endpoint = Schemas['Endpoint'];

export function EndpointForm({ upstream, endpoint }: { upstream: Schemas['Upstream']; endpoint?: Endpoint }) {
  const form = useEditor({
    initialValues: {
      route: '',
      description: '',
      public: false,
      hidden: false,
      ...endpoint,
      cost: endpoint?.cost ?? '',
      price: endpoint?.price ?? '',
      meters: toMeterDrafts(endpoint?.meters),
    },
    toBody: (values) => ({
      route: values.route.trim(),
      cost: toNumber(values.cost),
      price: toNumber(values.price, upstream.currency),
      public: values.public || undefined,
      hidden: values.hidden || undefined,
      meters: fromMeterDrafts(values.meters),
      description: values.description.trim() || undefined,
    }),
    edits: { type: 'upstream', id: upstream.upstreamId, opened: upstream },
    partOf: ({ route }) => editedPart('endpoints', upstream, endpoint, route),
  });
  return (
    <DialogForm form={form} onSubmit={form.save} submitLabel="Save endpoint" done="Endpoint saved.">
      <TextInput
        label="Route"
        description="Such as GET /orders/{id} or /reports/*."
        required
        data-autofocus
        {...form.getInputProps('route')}
      />
      <CountInput
        label="Cost"
        description="What one call spends of a quota."
        placeholder="1"
        {...form.getInputProps('cost')}
      />
      <CountInput
        label="Price"
        description={`What one call costs, in ${upstream.currency}. Bills add it up.`}
        placeholder="None"
        unit={upstream.currency}
        {...form.getInputProps('price')}
      />
      <TextInput
        label="Description"
        description="Consumers see it in their limit table."
        {...form.getInputProps('description')}
      />
      <Switch
        label="Public"
        description="Anyone may call it without a key."
        {...form.getInputProps('public', { type: 'checkbox' })}
      />
      <Switch
        label="Hidden"
        description="Left out of all that consumers are shown. It can still be called."
        {...form.getInputProps('hidden', { type: 'checkbox' })}
      />
      <MetersInput value={form.values.meters} onChange={(drafts) => form.setFieldValue('meters', drafts)} />
    </DialogForm>
  );
}
