import { NumberInput, Switch, TextInput } from '@mantine/core';
import { useForm } from '@mantine/form';
import type { ApiError } from '../api/api-error.js';
import { api, byId, ifUnchangedSince } from '../api/client.js';
import type { Schemas } from '../api/types.js';
import { DialogForm } from '../forms/dialog-form.js';
import { toNumber } from '../forms/values.js';
import { fromMeterDrafts, MetersInput, toMeterDrafts } from './meters-input.js';

type Endpoint = Schemas['Endpoint'];

/** Adds, replaces or removes one. The API takes the list whole, so it is read anew to keep a colleague's changes. */
export async function setEndpoint(upstreamId: string, oldRoute: string | undefined, endpoint?: Endpoint) {
  const stored = await api.GET('/upstream/{id}', byId(upstreamId));
  const { endpoints } = stored.data!;
  const found = endpoints.findIndex(({ route }) => route === oldRoute);
  const index = found < 0 ? endpoints.length : found;
  const body = { endpoints: endpoints.toSpliced(index, 1, ...(endpoint ? [endpoint] : [])) };
  await api
    .PATCH('/upstream/{id}', { ...byId(upstreamId), ...ifUnchangedSince(stored), body })
    .catch((error: ApiError) => {
      throw error.within(`endpoints.${index}`, 'route');
    });
}

export function EndpointForm({ upstreamId, endpoint }: { upstreamId: string; endpoint?: Endpoint }) {
  const form = useForm({
    initialValues: {
      route: '',
      description: '',
      public: false,
      hidden: false,
      ...endpoint,
      cost: endpoint?.cost ?? '',
      meters: toMeterDrafts(endpoint?.meters),
    },
  });
  const { route, cost, description, public: isPublic, hidden, meters } = form.values;
  const save = async () =>
    setEndpoint(upstreamId, endpoint?.route, {
      route: route.trim(),
      cost: toNumber(cost),
      public: isPublic || undefined,
      hidden: hidden || undefined,
      meters: fromMeterDrafts(meters),
      description: description.trim() || undefined,
    });
  return (
    <DialogForm form={form} onSubmit={save} submitLabel="Save endpoint" done="Endpoint saved.">
      <TextInput
        label="Route"
        description="Such as GET /orders/{id} or /reports/*."
        required
        data-autofocus
        {...form.getInputProps('route')}
      />
      <NumberInput
        label="Cost"
        description="What one call spends of a quota."
        placeholder="1"
        allowDecimal={false}
        {...form.getInputProps('cost')}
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
      <MetersInput value={meters} onChange={(drafts) => form.setFieldValue('meters', drafts)} />
    </DialogForm>
  );
}
