import { PasswordInput, SimpleGrid, Switch, TextInput } from '@mantine/core';
import { useForm } from '@mantine/form';
import { Pencil, Plus } from 'lucide-react';
import { DEFAULT_UPSTREAM_TIMEOUT } from '#libs/policy';
import { api, byId } from '../api/client.js';
import type { Schemas } from '../api/types.js';
import { DialogForm } from '../forms/dialog-form.js';
import { MoreFields } from '../forms/more-fields.js';
import { PlanSelect } from '../forms/resource-selects.js';
import { editedFields, toDuration } from '../forms/values.js';
import type { Action } from '../ui/actions.js';
import { pathTo } from '../ui/cells.js';

function UpstreamForm({ upstream }: { upstream?: Schemas['Upstream'] }) {
  const {
    upstreamId = '',
    url = '',
    pathPrefix = '/',
    stripPrefix = false,
    rewritePaths = false,
    preserveHost = false,
    rateLimitId = null,
    timeout = DEFAULT_UPSTREAM_TIMEOUT,
  } = upstream ?? {};
  const encodedSlashes = upstream?.encodedSlashes === 'literal';
  const form = useForm({
    initialValues: {
      upstreamId,
      url,
      pathPrefix,
      stripPrefix,
      rewritePaths,
      preserveHost,
      encodedSlashes,
      rateLimitId,
      timeout: String(timeout),
      apiKey: '',
    },
  });
  const { values } = form;
  const body = {
    upstreamId: values.upstreamId.trim(),
    url: values.url.trim(),
    pathPrefix: values.pathPrefix.trim() || '/',
    stripPrefix: values.stripPrefix,
    rewritePaths: values.rewritePaths,
    preserveHost: values.preserveHost,
    rateLimitId: values.rateLimitId,
    encodedSlashes: values.encodedSlashes ? ('literal' as const) : ('refuse-ambiguous' as const),
    timeout: toDuration(values.timeout) ?? DEFAULT_UPSTREAM_TIMEOUT,
    apiKey: values.apiKey.trim() || undefined,
  };
  const outcome = upstream
    ? {
        submitLabel: 'Save upstream',
        done: 'Upstream saved.',
        onSubmit: () => api.PATCH('/upstream/{id}', { ...byId(upstreamId), body: editedFields(form, body) }),
      }
    : {
        idField: 'upstreamId',
        submitLabel: 'Create upstream',
        done: 'Upstream created.',
        goTo: pathTo('upstreams', body.upstreamId),
        onSubmit: () => api.POST('/upstream/create', { body }),
      };
  return (
    <DialogForm form={form} {...outcome}>
      {!upstream && (
        <TextInput
          label="Upstream id"
          description="It cannot be changed later."
          required
          data-autofocus
          {...form.getInputProps('upstreamId')}
        />
      )}
      <TextInput
        label="URL"
        placeholder="https://backend.example.com"
        required
        data-autofocus
        {...form.getInputProps('url')}
      />
      <SimpleGrid cols={2}>
        <TextInput label="Path prefix" description="The longest match wins." {...form.getInputProps('pathPrefix')} />
        <TextInput label="Timeout" description="Such as 500ms or 30s." {...form.getInputProps('timeout')} />
      </SimpleGrid>
      <Switch
        label="Remove the prefix before forwarding"
        {...form.getInputProps('stripPrefix', { type: 'checkbox' })}
      />
      <PasswordInput
        label="Backend key"
        description="Sent as x-api-key in place of the consumer's key. It is never shown again."
        placeholder={upstream?.hasApiKey ? 'Unchanged' : 'None'}
        autoComplete="new-password"
        {...form.getInputProps('apiKey')}
      />
      <MoreFields label="Limit all its callers together" inUse={rateLimitId !== null}>
        <PlanSelect
          label="Shared plan"
          description="Counts across all calls to this backend, exempt keys aside."
          placeholder="None"
          {...form.getInputProps('rateLimitId')}
        />
      </MoreFields>
      <MoreFields label="Host, redirects and slashes" inUse={rewritePaths || preserveHost || encodedSlashes}>
        <Switch label="Send the client's Host" {...form.getInputProps('preserveHost', { type: 'checkbox' })} />
        <Switch
          label="Put the prefix back on redirects and cookie paths"
          {...form.getInputProps('rewritePaths', { type: 'checkbox' })}
        />
        <Switch
          label="The backend reads %2F as part of a segment"
          {...form.getInputProps('encodedSlashes', { type: 'checkbox' })}
        />
      </MoreFields>
    </DialogForm>
  );
}

export const newUpstream: Action = {
  label: 'New upstream',
  icon: Plus,
  dialog: { title: 'New upstream', content: <UpstreamForm /> },
};

export const editUpstream = (upstream: Schemas['Upstream']): Action => ({
  label: 'Edit',
  icon: Pencil,
  dialog: { title: 'Edit upstream', content: <UpstreamForm upstream={upstream} /> },
});
