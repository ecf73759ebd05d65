import { SimpleGrid, TextInput } from '@mantine/core';
import { useForm } from '@mantine/form';
import { Pencil, Plus } from 'lucide-react';
import { DEFAULT_SUBJECT_CLAIM } from '#libs/policy';
import { api, byId } from '../api/client.js';
import type { Schemas } from '../api/types.js';
import { DialogForm } from '../forms/dialog-form.js';
import { MoreFields } from '../forms/more-fields.js';
import { PlanSelect } from '../forms/resource-selects.js';
import { editedFields } from '../forms/values.js';
import type { Action } from '../ui/actions.js';
import { pathTo } from '../ui/cells.js';

const textOrNull = (text: string) => text.trim() || null;

function IssuerForm({ stored }: { stored?: Schemas['Issuer'] }) {
  const {
    issuerId = '',
    issuer = '',
    audience = '',
    rateLimitId = null,
    subjectClaim = DEFAULT_SUBJECT_CLAIM,
  } = stored ?? {};
  const optional = {
    jwksUrl: stored?.jwksUrl ?? '',
    planClaim: stored?.planClaim ?? '',
    customerClaim: stored?.customerClaim ?? '',
  };
  const form = useForm({ initialValues: { issuerId, issuer, audience, rateLimitId, subjectClaim, ...optional } });
  const { values } = form;
  const body = {
    issuerId: values.issuerId.trim(),
    issuer: values.issuer.trim(),
    audience: values.audience.trim(),
    rateLimitId: values.rateLimitId,
    jwksUrl: textOrNull(values.jwksUrl),
    subjectClaim: textOrNull(values.subjectClaim),
    planClaim: textOrNull(values.planClaim),
    customerClaim: textOrNull(values.customerClaim),
  };
  const save = () =>
    stored
      ? api.PATCH('/issuer/{id}', { ...byId(issuerId), body: editedFields(form, body) })
      : api.POST('/issuer/create', { body });
  return (
    <DialogForm
      form={form}
      onSubmit={save}
      idField="issuerId"
      submitLabel={stored ? 'Save issuer' : 'Create issuer'}
      done={stored ? 'Issuer saved.' : 'Issuer created.'}
      goTo={stored ? undefined : pathTo('issuers', body.issuerId)}
    >
      {!stored && (
        <TextInput
          label="Issuer id"
          description="It cannot be changed later."
          required
          data-autofocus
          {...form.getInputProps('issuerId')}
        />
      )}
      <TextInput
        label="Issuer"
        description="A token's iss, exactly."
        placeholder="https://login.example.com"
        required
        data-autofocus
        {...form.getInputProps('issuer')}
      />
      <TextInput
        label="Audience"
        description="What a token's aud must hold."
        required
        {...form.getInputProps('audience')}
      />
      <PlanSelect
        label="Plan"
        description="Counts for each subject."
        placeholder="None"
        {...form.getInputProps('rateLimitId')}
      />
      <MoreFields
        label="Keys and claims"
        inUse={Object.values(optional).some(Boolean) || subjectClaim !== DEFAULT_SUBJECT_CLAIM}
      >
        <TextInput label="URL of its keys" placeholder="Found by OpenID discovery" {...form.getInputProps('jwksUrl')} />
        <SimpleGrid cols={{ base: 1, xs: 3 }}>
          <TextInput label="Subject claim" {...form.getInputProps('subjectClaim')} />
          <TextInput label="Plan claim" placeholder="None" {...form.getInputProps('planClaim')} />
          <TextInput label="Customer claim" placeholder="None" {...form.getInputProps('customerClaim')} />
        </SimpleGrid>
      </MoreFields>
    </DialogForm>
  );
}

export const newIssuer: Action = {
  label: 'New issuer',
  icon: Plus,
  dialog: { title: 'New issuer', content: <IssuerForm /> },
};

export const editIssuer = (issuer: Schemas['Issuer']): Action => ({
  label: 'Edit',
  icon: Pencil,
  dialog: { title: 'Edit issuer', content: <IssuerForm stored={issuer} /> },
});
