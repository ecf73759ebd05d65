import { PasswordInput, Select, SimpleGrid, Switch, Textarea, TextInput } from '@mantine/core';
import { Pencil, Plus } from 'lucide-react';
import {
  countOf,
  DEFAULT_CHECK_INTERVAL,
  movedRoute,
  protocolDefaults,
  PROTOCOLS,
  strandedEndpoints,
  upstreamFields,
  withDefaults,
} from '#libs/policy';
import { ApiError } from '../api/api-error.js';
import { api } from '../api/client.js';
import type { Schemas } from '../api/types.js';
import { createOrSave, IdInput } from '../forms/create-or-save.js';
import { DialogForm } from '../forms/dialog-form.js';
import { fromInputs, toInputs } from '../forms/field-inputs.js';
import { MoreFields } from '../forms/more-fields.js';
import { PlanSelect } from '../forms/resource-selects.js';
import type { Action } from '../ui/actions.js';
import { pathTo } from '../ui/cells.js';
import { PROTOCOL_LABELS } from './protocols.js';
import { useEditor } from '../forms/use-editor.js';
import { toDuration } from '../forms/values.js';
import { fromTargetLines, toTargetLines } from './targets.js';

/** Endpoints and operations have forms of their own. */
const { endpoints: _endpoints, operations: _operations, headers: _headers, ...FIELDS } = upstreamFields;

const PROTOCOL_CHOICES = PROTOCOLS.map((value) => ({ value, label: PROTOCOL_LABELS[value] }));

/** Undefined for none, which leaves the stored ones as they are. */
function readHeaders(text: string): Record<string, string> | undefined {
  const lines = text.split('\n').filter((line) => line.trim());
  const pairs = lines.map(
    (line) => /^\s*([\w-]+)\s*:\s*(.*?)\s*$/s.exec(line)?.slice(1) as [string, string] | undefined,
  );
  const issue = { path: 'headers', message: 'must have a name, a colon and a value on each line' };
  if (pairs.includes(undefined)) throw new ApiError(400, `headers ${issue.message}`, [issue]);
  return pairs.length > 0 ? Object.fromEntries(pairs as [string, string][]) : undefined;
}

function UpstreamForm({ upstream }: { upstream?: Schemas['Upstream'] }) {
  const initialValues = {
    ...toInputs(FIELDS, upstream),
    rateLimitId: upstream?.rateLimitId ?? null,
    encodedSlashes: upstream?.encodedSlashes === 'literal',
    protocol: upstream?.protocol ?? null,
    headers: '',
    targets: toTargetLines(upstream?.targets),
    healthCheck: { path: upstream?.healthCheck?.path ?? '', interval: String(upstream?.healthCheck?.interval ?? '') },
    movesEndpoints: true,
  };
  const { upstreamId, rateLimitId, rewritePaths, preserveHost, encodedSlashes } = initialValues;
  const strandedBy = (prefix: string) =>
    upstream ? strandedEndpoints(upstream.endpoints, upstream.pathPrefix, prefix.trim() || '/') : [];
  const form = useEditor({
    initialValues,
    toBody(values) {
      const [targets, path] = [fromTargetLines(values.targets), values.healthCheck.path.trim()];
      const given = fromInputs(FIELDS, {
        ...values,
        url: targets[0]?.url ?? values.url,
        targets,
        healthCheck: path
          ? { path, interval: toDuration(values.healthCheck.interval) ?? DEFAULT_CHECK_INTERVAL }
          : null,
        encodedSlashes: values.encodedSlashes ? 'literal' : null,
      });
      const body = withDefaults(FIELDS, given);
      const moved = new Set(values.movesEndpoints ? strandedBy(values.pathPrefix) : []);
      const endpoints = upstream?.endpoints.map((each) =>
        moved.has(each) ? { ...each, route: movedRoute(each.route, upstream.pathPrefix, body.pathPrefix) } : each,
      );
      // A blank key leaves the stored one as it is.
      return { ...body, url: given.url, endpoints, apiKey: given.apiKey, headers: readHeaders(values.headers) };
    },
    edits: upstream && { type: 'upstream', id: upstreamId, opened: upstream },
    create: (body) => api.POST('/upstream/create', { body }),
  });
  /** What still has the old protocol's default gets the new one's. */
  function chooseProtocol(protocol: string | null) {
    const [from, to] = [protocolDefaults(form.values.protocol), protocolDefaults(protocol)];
    if (form.values.timeout === from.timeout) form.setFieldValue('timeout', to.timeout);
    if (form.values.undeclared === from.undeclared) form.setFieldValue('undeclared', to.undeclared);
    form.setFieldValue('protocol', protocol as typeof initialValues.protocol);
  }
  const hasTargets = form.values.targets.trim() !== '';
  const stranded = strandedBy(form.values.pathPrefix);
  const outcome = createOrSave('Upstream', upstream, {
    idField: 'upstreamId',
    goTo: pathTo('upstreams', form.values.upstreamId.trim()),
  });
  return (
    <DialogForm form={form} onSubmit={form.save} {...outcome}>
      {!upstream && <IdInput label="Upstream id" {...form.getInputProps('upstreamId')} />}
      <TextInput
        label="URL"
        placeholder="https://backend.example.com"
        required={!hasTargets}
        disabled={hasTargets}
        data-autofocus
        {...form.getInputProps('url')}
      />
      <MoreFields
        label="Several instances, and health checks"
        inUse={Boolean(initialValues.targets || upstream?.healthCheck)}
      >
        <Textarea
          label="Targets"
          description="In place of the URL. One on each line, perhaps followed by a weight."
          placeholder={'http://10.0.0.1:9000\nhttp://10.0.0.2:9000 2'}
          rows={3}
          spellCheck={false}
          {...form.getInputProps('targets')}
        />
        <SimpleGrid cols={2}>
          <TextInput label="Health check path" placeholder="None" {...form.getInputProps('healthCheck.path')} />
          <TextInput
            label="Check every"
            placeholder={DEFAULT_CHECK_INTERVAL}
            {...form.getInputProps('healthCheck.interval')}
          />
        </SimpleGrid>
      </MoreFields>
      <Select
        label="Protocol"
        description="Lets plans count by model, method or tool."
        placeholder="None"
        clearable
        clearButtonProps={{ 'aria-label': 'Remove the protocol' }}
        data={PROTOCOL_CHOICES}
        {...form.getInputProps('protocol')}
        onChange={chooseProtocol}
      />
      <SimpleGrid cols={2}>
        <TextInput label="Path prefix" description="The longest match wins." {...form.getInputProps('pathPrefix')} />
        <TextInput label="Timeout" description="Such as 500ms or 30s." {...form.getInputProps('timeout')} />
      </SimpleGrid>
      {stranded.length > 0 && (
        <Switch
          label={`Move ${countOf(stranded.length, 'endpoint')} to the new prefix`}
          description={`Their routes start with ${upstream!.pathPrefix}. Left there, they stop matching, and so do their costs and meters.`}
          {...form.getInputProps('movesEndpoints', { type: 'checkbox' })}
        />
      )}
      <Switch
        label="Remove the prefix before forwarding"
        {...form.getInputProps('stripPrefix', { type: 'checkbox' })}
      />
      <Switch
        label="Refuse paths that no endpoint declares"
        checked={form.values.undeclared === 'refuse'}
        onChange={({ currentTarget }) => form.setFieldValue('undeclared', currentTarget.checked ? 'refuse' : 'forward')}
      />
      <PasswordInput
        label="Backend key"
        description="Sent in place of the consumer's key, as x-api-key or in the protocol's own header. It is never shown again."
        placeholder={upstream?.hasApiKey ? 'Unchanged' : 'None'}
        autoComplete="new-password"
        {...form.getInputProps('apiKey')}
      />
      <MoreFields label="Set headers for the backend" inUse={Boolean(upstream?.headerNames.length)}>
        <Textarea
          label="Backend headers"
          description="One on each line, such as Authorization: Bearer …. They replace all stored ones, and are never shown again."
          placeholder={upstream?.headerNames.length ? `Unchanged: ${upstream.headerNames.join(', ')}` : 'None'}
          autoComplete="off"
          spellCheck={false}
          {...form.getInputProps('headers')}
        />
      </MoreFields>
      <MoreFields label="Limit all its callers together" inUse={rateLimitId !== null}>
        <PlanSelect
          label="Shared plan"
          description="Counts across all calls to this backend, exempt keys aside."
          placeholder="None"
          {...form.getInputProps('rateLimitId')}
        />
      </MoreFields>
      <MoreFields label="Price in another currency" inUse={initialValues.currency !== FIELDS.currency.default}>
        <TextInput
          label="Currency"
          description="Three capitals. Prices keep their numbers when it changes."
          {...form.getInputProps('currency')}
        />
      </MoreFields>
      <MoreFields
        label="Host, redirects and slashes"
        inUse={rewritePaths || preserveHost || encodedSlashes || initialValues.trailingSlash}
      >
        <Switch label="Send the client's Host" {...form.getInputProps('preserveHost', { type: 'checkbox' })} />
        <Switch
          label="Put the prefix back on redirects and cookie paths"
          {...form.getInputProps('rewritePaths', { type: 'checkbox' })}
        />
        <Switch
          label="End a call to just the prefix with a slash"
          {...form.getInputProps('trailingSlash', { type: 'checkbox' })}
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
